//! The channel options that `channel`, `loopback` and `ber` share: a profile, and changes to it.

use std::path::PathBuf;

use super::numbers::{count, decibels, finite, positive};
use crate::channel::{
    Amplifier, Burst, Echo, GainSteps, Impairments, ImpulseResponse, Impulses, Interferer,
    NoiseRecording, PeakLimit, PhaseMask, Profile, Tdl,
};
use crate::error::require;
use crate::{Error, Result};

#[derive(clap::Args, Clone, Debug)]
#[group(id = "impairments")]
#[command(next_help_heading = "Channel")]
pub struct Args {
    /// The link to start from: awgn, usrp, hackrf or room
    #[arg(long, default_value_t)]
    pub profile: Profile,
    /// Delay of the signal, whole or fractional
    #[arg(long, value_name = "SYMBOLS", value_parser = finite)]
    delay: Option<f64>,
    /// How much faster the transmitter's sample clock runs
    #[arg(long, value_name = "PPM", value_parser = finite, allow_hyphen_values = true)]
    clock_ppm: Option<f64>,
    /// Carrier phase at the first sample
    #[arg(long, value_name = "DEG", value_parser = finite, allow_hyphen_values = true)]
    phase: Option<f64>,
    /// Carrier offset, in cycles a symbol
    #[arg(long, value_name = "CYCLES", value_parser = finite, allow_hyphen_values = true)]
    cfo: Option<f64>,
    /// What the carrier offset gains over a million symbols
    #[arg(long, value_name = "CYCLES", value_parser = finite, allow_hyphen_values = true)]
    cfo_drift: Option<f64>,
    /// RMS step of the phase's random walk over one symbol
    #[arg(long, value_name = "DEG", value_parser = finite)]
    phase_noise: Option<f64>,
    /// Gain of the receiver's Q branch over its I branch
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    iq_gain: Option<f64>,
    /// Error in the right angle between I and Q
    #[arg(long, value_name = "DEG", value_parser = finite, allow_hyphen_values = true)]
    iq_skew: Option<f64>,
    /// DC offset, as a share of the signal's RMS amplitude
    #[arg(long, value_name = "SHARE", value_parser = finite)]
    dc: Option<f64>,
    /// Echoes in place of the profile's, early or late, such as -8:-10,1.7:-16,3:-10::2e-5
    #[arg(
        long,
        value_name = "SYMBOLS:DB[:DEG[:DOPPLER]]",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    echo: Vec<Echo>,
    /// 3GPP's delay line A30, B100 or C300 at a symbol rate, such as C300:5M or B100:10M:2e-5
    #[arg(long, value_name = "NAME:HZ[:DOPPLER]")]
    tdl: Option<Tdl>,
    /// Clicks with this energy over a symbol's, and their period in symbols, such as 24:2k
    #[arg(long, value_name = "DB:PERIOD", allow_hyphen_values = true)]
    impulses: Option<Impulses>,
    /// Bursts of noise or muting, with times in symbols, such as 10:100:18k or mute:100:18k
    #[arg(
        long,
        value_name = "DB|mute:LENGTH:PERIOD",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    burst: Vec<Burst>,
    /// Other stations' carriers, at frequencies in symbol rates, such as 0.21:0
    #[arg(long, value_name = "FREQ:DB", value_parser = carrier, value_delimiter = ',', allow_hyphen_values = true)]
    carrier: Vec<Interferer>,
    /// Other stations' signals, such as 1.3:25 [default width: 1.2 symbol rates]
    #[arg(long, value_name = "FREQ:DB[:WIDTH]", value_parser = neighbour, value_delimiter = ',', allow_hyphen_values = true)]
    neighbour: Vec<Interferer>,
    /// The sender's carrier leak, relative to the signal
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    tx_leak: Option<f64>,
    /// The sender's image, relative to the signal
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    tx_image: Option<f64>,
    /// Clip at full-scale, or this far above the mean power; --snr is then that peak over N0
    #[arg(long, value_name = "full-scale|DB", allow_hyphen_values = true)]
    peak_limit: Option<PeakLimit>,
    /// Rician fading with this ratio of steady to scattered power
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    rician_k: Option<f64>,
    /// Largest Doppler shift of the fading, in cycles a symbol [default: 1e-5]
    #[arg(long, value_name = "CYCLES", value_parser = finite, requires = "rician_k")]
    doppler: Option<f64>,
    /// Compress in an amplifier that saturates this far above the mean power
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    amp_backoff: Option<f64>,
    /// That amplifier's turn of phase at saturation
    #[arg(long, value_name = "DEG", value_parser = finite, allow_hyphen_values = true, requires = "amp_backoff")]
    am_pm: Option<f64>,
    /// An amplifier from its measured input and output, as recordings or CSV; --amp-backoff then
    /// counts from the input's peak
    #[arg(long, value_name = "IN,OUT", value_delimiter = ',', conflicts_with = "am_pm")]
    amp_measured: Vec<PathBuf>,
    /// Taps in place of the direct path: CSV of delay, I and Q, or a recording
    #[arg(long, value_name = "FILE", conflicts_with = "tdl")]
    impulse_response: Option<PathBuf>,
    /// Phase noise in dBc/Hz at offsets in Hz, such as 1k:-80,10k:-90,1M:-120; needs --symbol-rate
    #[arg(long, value_name = "HZ:DBC,...")]
    phase_mask: Option<PhaseMask>,
    /// A recording in place of the white noise
    #[arg(long, value_name = "IQ")]
    noise_file: Option<PathBuf>,
    /// Add that recording beside the white noise, with this power over the signal's
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true, requires = "noise_file")]
    noise_level: Option<f64>,
    /// The receiver's gain steps by this much and back, this many symbols apart, such as -2:50k
    #[arg(long, value_name = "DB:PERIOD", allow_hyphen_values = true)]
    gain_steps: Option<GainSteps>,
    /// Resolution of the receiver's converter; 0 for none
    #[arg(long, value_name = "BITS")]
    adc_bits: Option<u32>,
    /// The converter's full scale over the RMS level [default: 14]
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    adc_headroom: Option<f64>,
    /// Lose samples at random times, this far apart on average
    #[arg(long, value_name = "SYMBOLS", value_parser = positive)]
    drop_interval: Option<f64>,
    /// Samples lost each time [default: 1000]
    #[arg(long, value_name = "N", value_parser = count, requires = "drop_interval")]
    drop_samples: Option<u64>,
}

/// For the commands that have no rates of their own.
#[derive(clap::Args)]
#[group(id = "channel-rate")]
#[command(next_help_heading = "Channel")]
pub struct SymbolRate {
    /// Symbols a second, for --phase-mask, --noise-file and --impulse-response
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub symbol_rate: Option<f64>,
}

/// In symbol rates: about that of a signal like ours.
const NEIGHBOUR_BANDWIDTH: f64 = 1.2;

fn carrier(text: &str) -> Result<Interferer> {
    let carrier = text.parse().ok().filter(|carrier: &Interferer| carrier.bandwidth == 0.0);
    carrier.ok_or_else(|| Error::Usage("write FREQ:DB, with the frequency in symbol rates".into()))
}

fn neighbour(text: &str) -> Result<Interferer> {
    let mut neighbour: Interferer = text.parse()?;
    if text.split(':').count() == 2 {
        neighbour.bandwidth = NEIGHBOUR_BANDWIDTH;
    }
    Ok(neighbour)
}

impl Args {
    /// The files that the options name.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.amp_measured.iter().chain(&self.impulse_response).chain(&self.noise_file)
    }

    fn amplifier(&self) -> Result<Option<Amplifier>> {
        require!(
            matches!(self.amp_measured.len(), 0 | 2),
            "--amp-measured takes two files, the amplifier's input and its output"
        );
        self.amp_measured
            .first_chunk()
            .map(|[input, output]| Amplifier::load(input, output))
            .transpose()
    }

    /// The profile with the options applied, and no noise, for a command without a symbol rate.
    pub fn impairments(&self) -> Result<Impairments> {
        require!(
            self.phase_mask.is_none(),
            "--phase-mask is in hertz, and this command has no symbol rate; take --phase-noise"
        );
        self.at_symbol_rate(None)
    }

    /// The same for a signal of this symbol rate, if it is known.
    pub fn at_symbol_rate(&self, symbol_rate_hz: Option<f64>) -> Result<Impairments> {
        let needs_rate = self.phase_mask.is_some()
            || self.noise_file.is_some()
            || self.impulse_response.is_some();
        require!(
            self.phase_mask.is_none() || symbol_rate_hz.is_some(),
            "--phase-mask is in hertz, so give --symbol-rate too"
        );
        let base = self.profile.impairments();
        let impairments = Impairments {
            snr_db: None,
            delay_symbols: self.delay.unwrap_or(base.delay_symbols),
            clock_ppm: self.clock_ppm.unwrap_or(base.clock_ppm),
            carrier_phase_deg: self.phase.unwrap_or(base.carrier_phase_deg),
            carrier_offset: self.cfo.unwrap_or(base.carrier_offset),
            carrier_drift: self.cfo_drift.unwrap_or(base.carrier_drift),
            phase_noise_deg: self.phase_noise.unwrap_or(base.phase_noise_deg),
            iq_gain_db: self.iq_gain.unwrap_or(base.iq_gain_db),
            iq_skew_deg: self.iq_skew.unwrap_or(base.iq_skew_deg),
            dc_offset: self.dc.unwrap_or(base.dc_offset),
            echoes: if self.echo.is_empty() { base.echoes } else { self.echo.clone() },
            rician_k_db: self.rician_k.or(base.rician_k_db),
            doppler: self.doppler.unwrap_or(base.doppler),
            amplifier_backoff_db: self.amp_backoff.or(base.amplifier_backoff_db),
            adc_bits: self.adc_bits.or(base.adc_bits).filter(|&bits| bits > 0),
            adc_headroom_db: self.adc_headroom.unwrap_or(base.adc_headroom_db),
            drop_interval_symbols: self.drop_interval.or(base.drop_interval_symbols),
            drop_samples: self.drop_samples.unwrap_or(base.drop_samples),
            tx_leak_db: self.tx_leak,
            tx_image_db: self.tx_image,
            peak_limit: self.peak_limit,
            am_pm_deg: self.am_pm,
            amplifier: self.amplifier()?,
            impulse_response: self
                .impulse_response
                .as_deref()
                .map(ImpulseResponse::load)
                .transpose()?,
            phase_mask: self.phase_mask.clone(),
            noise_recording: self.noise_file.as_deref().map(NoiseRecording::load).transpose()?,
            noise_level_db: self.noise_level,
            gain_steps: self.gain_steps,
            symbol_rate_hz: symbol_rate_hz.filter(|_| needs_rate),
            tdl: self.tdl,
            impulses: self.impulses,
            bursts: self.burst.clone(),
            interferers: [&self.carrier[..], &self.neighbour].concat(),
        };
        impairments.validate()?;
        Ok(impairments)
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args as _, FromArgMatches};

    use super::*;

    fn parse(line: &str) -> Result<Impairments> {
        let matches =
            Args::augment_args(clap::Command::new("gam")).try_get_matches_from(line.split(' '));
        Args::from_arg_matches(&matches.unwrap()).unwrap().impairments()
    }

    #[test]
    fn options_change_the_profile() {
        let expected = Impairments {
            carrier_drift: -1e-4,
            adc_bits: None,
            echoes: vec![Echo::new(1.0, -9.0), Echo::new(2.5, -20.0)],
            ..Profile::Room.impairments()
        };
        let line = "gam --profile room --cfo-drift -1e-4 --adc-bits 0 --echo 1:-9,2.5:-20";
        assert_eq!(parse(line).unwrap(), expected);
        assert_eq!(parse("gam").unwrap(), Impairments::default());
        assert!(parse("gam --iq-skew 80").is_err());
        let busy =
            parse("gam --carrier -0.2:3 --neighbour 1.3:25,-2:-5:0.5 --echo -8:-10").unwrap();
        assert_eq!(
            busy.interferers.iter().map(|i| i.bandwidth).collect::<Vec<_>>(),
            [0.0, 1.2, 0.5]
        );
    }

    #[test]
    fn a_channel_s_words_give_it_back() {
        for words in [
            "awgn",
            "room",
            "awgn --amp-backoff 6 --am-pm -10 --gain-steps -2:50000",
            "hackrf --cfo -0.01 --adc-bits 0 --tdl C300:5000000:2e-5",
            "usrp --rician-k 6 --doppler 0.00002 --echo -8:-10 --echo 3:-10::2e-5 --echo 1:-3:45",
            "awgn --delay 1.5 --phase -30 --tx-leak -30 --tx-image -40 --amp-backoff 6 --adc-bits 6 \
             --adc-headroom 9 --drop-interval 100000 --drop-samples 70 --impulses 24:2000 \
             --burst mute:100:18000 --burst -3:10:500 --carrier -0.2:3 --neighbour 1.3:25:1.2 \
             --peak-limit full-scale",
        ] {
            assert_eq!(parse(&format!("gam --profile {words}")).unwrap().words(), words);
        }
    }
}
