//! The channel options that `channel`, `loopback` and `ber` share: a profile, and changes to it.

use super::numbers::{count, decibels, finite, positive};
use crate::Result;
use crate::channel::{Echo, Impairments, Profile};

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
    /// Echoes in place of the profile's, such as 0.6:-10,1.7:-16
    #[arg(long, value_name = "SYMBOLS:DB[:DEG]", value_delimiter = ',')]
    echo: Vec<Echo>,
    /// Rician fading with this ratio of steady to scattered power
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    rician_k: Option<f64>,
    /// Largest Doppler shift of the fading, in cycles a symbol [default: 1e-5]
    #[arg(long, value_name = "CYCLES", value_parser = finite, requires = "rician_k")]
    doppler: Option<f64>,
    /// Compress in an amplifier that saturates this far above the mean power
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    amp_backoff: Option<f64>,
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

impl Args {
    /// The profile with the options applied, and no noise.
    pub fn impairments(&self) -> Result<Impairments> {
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
    }
}
