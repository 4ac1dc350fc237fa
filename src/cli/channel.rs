//! `gam channel tx.cf32 -o rx.cf32 --snr 18 --profile hackrf`

use std::path::PathBuf;

use num_complex::Complex32;

use super::numbers::decibels;
use super::signals::Signals;
use crate::blocks::{self, Control};
use crate::channel::Channel;
use crate::dsp::from_db;
use crate::iq::{Format, Reader, Writer};
use crate::{Error, Result, graph};

/// The symbols over which the signal's power is measured, to 0.02 dB, and a cap in samples.
const MEASURED_SYMBOLS: f64 = 65_536.0;
const MAX_HELD: usize = 1 << 22;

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
    /// The signal's mean power [default: measured on its first 65,536 symbols, without silences]
    #[arg(long, value_name = "DBFS", value_parser = decibels, allow_hyphen_values = true)]
    signal_power: Option<f64>,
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
        let mut reader = Reader::open(&self.input, self.format, self.channel)?;
        let rates = self.rates.for_input(reader.info(), None)?;
        reader.check_output(&self.output, self.output_format)?;
        let sps = rates.waveform.sps;
        let start =
            if self.signal_power.is_none() { read_start(&mut reader, sps)? } else { Vec::new() };
        let power = self.signal_power.map(from_db).or_else(|| power_on_air(&start, sps)).ok_or_else(|| {
            Error::Failed("the input is empty or starts with a long silence, so its power is unknown; give --signal-power".into())
        })?;
        let channel = Channel::new(&impairments, sps, power, self.seed)?;
        let writer = Writer::create(&self.output, self.output_format, &rates.info)?;

        let control = Control::default();
        let signals = Signals::stop(&control)?;
        let source = blocks::recording_source(reader, &control).after(start);
        graph::disturb(source, channel, blocks::recording_sink(writer, &control), &control)?;
        if signals.were_caught() {
            Err(Error::Failed("interrupted before the input's end".into()))
        } else {
            Ok(())
        }
    }
}

/// Reads until it holds enough that is not silence.
fn read_start(reader: &mut Reader, sps: f64) -> Result<Vec<Complex32>> {
    let (mut held, mut wanted, mut piece) =
        (Vec::new(), (MEASURED_SYMBOLS * sps) as usize, [Complex32::ZERO; 4096]);
    while wanted > 0 && held.len() < MAX_HELD {
        let room = wanted.min(MAX_HELD - held.len()).min(piece.len());
        let count = reader.read(&mut piece[..room])?;
        wanted = if count == 0 {
            0
        } else {
            wanted - piece[..count].iter().filter(|x| **x != Complex32::ZERO).count()
        };
        held.extend(&piece[..count]);
    }
    Ok(held)
}

/// The mean power of the stretches that are within 10 dB of the loudest.
fn power_on_air(samples: &[Complex32], sps: f64) -> Option<f64> {
    let power = |stretch: &[Complex32]| {
        stretch.iter().map(|x| f64::from(x.re).powi(2) + f64::from(x.im).powi(2)).sum::<f64>()
            / stretch.len() as f64
    };
    let mut powers: Vec<f64> = samples.chunks((16.0 * sps) as usize).map(power).collect();
    let loudest = powers.iter().copied().fold(0.0, f64::max);
    powers.retain(|&power| power > loudest / 10.0);
    (loudest > 0.0).then(|| powers.iter().sum::<f64>() / powers.len() as f64)
}
