//! `gam channel tx.cf32 -o rx.cf32 --snr 18 --profile hackrf`

use std::path::PathBuf;

use super::numbers::decibels;
use super::signals::Signals;
use crate::blocks::{self, Control};
use crate::channel::{Channel, Pass, PowerMeter, Preview};
use crate::dsp::{from_db, to_db};
use crate::error::RecordingError;
use crate::iq::{Format, Paths, Reader, Writer};
use crate::{Error, Result, graph};

/// A recording's own noise is worth a warning once it takes this much from the Es/N0 asked for.
const NOTICEABLE_DB: f64 = 0.2;

/// Pass a recording through the channel simulator
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam channel tx.sigmf-meta -o rx.sigmf-meta --snr 18 --profile hackrf
  gam tx README.md -o - | gam channel - -o - --snr 15 --echo 1.5:-12 | gam rx - -o -")]
pub struct Args {
    /// The recording, or - for standard input
    #[arg(value_name = "IQ")]
    input: PathBuf,
    /// Its sample type, if the extension does not tell
    #[arg(long, value_name = "TYPE")]
    format: Option<Format>,
    /// Which channel of a recording that has several
    #[arg(long, value_name = "N", default_value_t = 0)]
    channel: usize,
    /// The recording to write, or - for standard output
    #[arg(short, long, value_name = "IQ")]
    output: PathBuf,
    /// Its sample type, if the extension does not tell
    #[arg(long, value_name = "TYPE")]
    output_format: Option<Format>,
    /// Es/N0 [default: no noise]
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    snr: Option<f64>,
    /// The signal's mean power [default: measured where the signal is]
    #[arg(long, value_name = "DBFS", value_parser = decibels, allow_hyphen_values = true)]
    signal_power: Option<f64>,
    /// A satellite's pass, by its height, highest elevation and frequency, such as 400:60:437M; it
    /// rises at the first sample, and --snr holds at its highest
    #[arg(long, value_name = "KM:DEG:HZ")]
    pass: Option<Pass>,
    /// Chooses the noise and everything else that is random
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    rates: super::rates::Args,
    #[command(flatten)]
    impairments: super::impairments::Args,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut impairments = self.impairments.impairments()?;
        impairments.snr_db = self.snr;
        let reader = Reader::open(&self.input, self.format, self.channel)?;
        Paths::default()
            .reads_recording(&reader)
            .writes_recording(&self.output, self.output_format)
            .check()?;
        let rates = self.rates.for_input(reader.info(), None)?;
        let sps = rates.waveform.sps;
        let mut input = Preview::new(reader)?;
        let start = input.held.clone();
        let power = match self.signal_power {
            Some(db) => from_db(db),
            None => self.measure(input.meter(sps)?, sps)?,
        };
        let mut channel = Channel::new(&impairments, sps, power, self.seed)?;
        if let Some(pass) = self.pass {
            let unknown = || {
                Error::Usage("--pass takes its time in seconds, so give --symbol-rate too".into())
            };
            channel.start_pass(pass, rates.known().symbol_rate_hz.ok_or_else(unknown)?)?;
            tracing::info!(
                "the pass lasts {:.0} s; at the horizon the signal is {:.1} dB weaker, and shifted by {:.0} Hz",
                pass.duration_s(),
                -pass.gain_db(0.0),
                pass.doppler_hz(0.0)
            );
        }
        if channel.repeats_the_noise_in(&start) {
            tracing::warn!(
                "the recording already holds this seed's noise, which would add in amplitude; give another --seed"
            );
        }
        let writer = Writer::create(&self.output, self.output_format, &rates.known())?;

        let control = Control::default();
        let signals = Signals::stop(&control)?;
        let source = blocks::recording_source(input.reader, &control).after(input.held);
        graph::disturb(source, channel, blocks::recording_sink(writer, &control), &control)?;
        if signals.were_caught() {
            Err(Error::Failed("interrupted before the input's end".into()))
        } else {
            Ok(())
        }
    }

    /// The signal's power, with whatever makes it doubtful.
    fn measure(&self, meter: PowerMeter, sps: f64) -> Result<f64> {
        let is_signal = meter.sees_a_signal();
        let powers = meter.finish().ok_or(RecordingError::UnknownPower)?;
        tracing::info!(
            "the signal's power is {:.2} dBFS, at {} samples a symbol",
            to_db(powers.signal),
            (sps * 1e3).round() / 1e3
        );
        if !is_signal {
            tracing::warn!(
                "what was measured looks like noise; if the signal comes later or is weaker, give --signal-power"
            );
        }
        let own_noise = powers.noise / (powers.signal * sps);
        if let Some(snr_db) = self.snr {
            let left_db = -to_db(own_noise + from_db(-snr_db));
            if snr_db - left_db > NOTICEABLE_DB {
                tracing::warn!(
                    "with the recording's own noise, Es/N0 comes to about {left_db:.1} dB"
                );
            }
        }
        Ok(powers.signal)
    }
}
