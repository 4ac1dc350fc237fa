//! `gam tx photo.jpg --mode pb-5 -o photo.sigmf-meta`

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::numbers::{count, positive};
use super::payload::{self, Feeds, Payload};
use super::rates::Rates;
use super::signals::Signals;
use crate::blocks::{self, Control};
use crate::error::require;
use crate::frame::Feed;
use crate::iq::{Format, Writer};
use crate::{Error, Result, graph, radio};

/// How long live input may wait for a full frame, unless told otherwise.
const FLUSH_AFTER_MS: f64 = 50.0;
/// A recording of the test pattern has to end somewhere.
const RECORDED_PATTERN_FRAMES: u64 = 256;

/// Send a file, a pipe, datagrams or a test pattern, to a radio or a recording
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam tx photo.jpg --mode pb-5 -o photo.sigmf-meta
  gam tx photo.jpg --device driver=hackrf --freq 915M --repeat 3
  tar c docs | gam tx - -o - | gam rx - -o - | tar t
  gam tx --udp 5000 --frame short --device driver=uhd --freq 915M")]
#[command(group = clap::ArgGroup::new("payload").required(true).args(["file", "udp", "prbs"]))]
#[command(group = clap::ArgGroup::new("to").required(true).args(["output", "device"]))]
pub struct Args {
    /// The file to send, or - for standard input
    file: Option<PathBuf>,
    /// Send the datagrams that arrive at this port or address
    #[arg(long, value_name = "ADDR", value_parser = payload::address)]
    udp: Option<SocketAddr>,
    /// Send a test pattern for `rx --prbs`
    #[arg(long)]
    prbs: bool,
    /// Frames of the test pattern [default: 256 to a recording, no end to a radio]
    #[arg(long, value_name = "N", value_parser = count, conflicts_with_all = ["file", "udp"])]
    frames: Option<u64>,
    /// The recording to write, or - for standard output
    #[arg(short, long, value_name = "IQ")]
    output: Option<PathBuf>,
    /// Its sample type, if the extension does not tell: cf32, cf64, cs16, cs8, cu8, wav or sigmf
    #[arg(long, value_name = "TYPE", conflicts_with = "device")]
    format: Option<Format>,
    /// Send the file this many times in all, so that the receiver can fill its holes
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with_all = ["udp", "prbs"])]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    repeat: u64,
    /// Send a part-filled frame once input has waited this long [default: 50 for a radio or --udp]
    #[arg(long, value_name = "MS", value_parser = positive)]
    flush_after: Option<f64>,
    /// The transfer's 24-bit id [default: from a file's contents; random for a pipe]
    #[arg(long, value_parser = clap::value_parser!(u32).range(..1 << 24))]
    id: Option<u32>,
    #[command(flatten)]
    scheme: super::scheme::Args,
    #[command(flatten)]
    rates: super::rates::Args,
    #[command(flatten)]
    radio: super::radio::Args,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (mut settings, control) = (self.scheme.settings()?.0, Control::default());
        let radio = self.rates.for_radio(&self.radio)?;
        let (feeds, id) = self.feeds()?;
        (settings.id, settings.repeats) = (self.id.unwrap_or(id), self.repeat > 1);
        let flush_ms =
            self.flush_after.or((radio.is_some() || self.udp.is_some()).then_some(FLUSH_AFTER_MS));
        let flush_after = flush_ms.map(|ms| Duration::from_secs_f64(ms.min(1e9) / 1e3));

        let (sink, rates, signals) = if let Some(radio) = radio {
            // Caught first, so that no signal can leave the radio transmitting.
            let (signals, open) = (Signals::stop(&control)?, radio::Sink::open(&radio)?);
            let rates = Rates::of_radio(open.tuning(), &radio);
            (blocks::radio_sink(open, &control), rates, signals)
        } else {
            let rates = self.rates.for_output(self.radio.freq)?;
            (
                blocks::recording_sink(self.writer(&rates)?, &control),
                rates,
                Signals::stop(&control)?,
            )
        };
        settings.waveform = rates.waveform;
        if self.radio.device.is_some() {
            let bits_per_s = settings.mode.net_rate_bits(settings.pilots)
                * rates.info.symbol_rate_hz.unwrap_or(0.0);
            tracing::info!("sending {:?} frames at {:.3} Mbit/s", settings.mode, bits_per_s / 1e6);
        }
        graph::transmit(
            blocks::feed_source(feeds, flush_after, &control),
            &settings,
            sink,
            &control,
        )?;
        if signals.were_caught() && self.file.is_some() {
            return Err(Error::Failed("interrupted before everything was sent".into()));
        }
        Ok(())
    }

    fn feeds(&self) -> Result<(Feeds, u32)> {
        if let Some(path) = &self.file {
            let payload = Payload::open(path, self.repeat)?;
            let id = payload.id;
            Ok((Box::new(payload), id))
        } else if let Some(address) = self.udp {
            Ok((payload::datagrams(address)?, payload::fresh_id()))
        } else {
            let frames = self.frames.unwrap_or(if self.output.is_some() {
                RECORDED_PATTERN_FRAMES
            } else {
                u64::MAX
            });
            Ok((Box::new((0..frames).map(|_| Ok(Feed::Pattern))), 0))
        }
    }

    fn writer(&self, rates: &Rates) -> Result<Writer> {
        let path = self.output.clone().unwrap_or_default();
        require!(
            path != *"-" || !std::io::stdout().is_terminal(),
            "samples would flood the terminal; pipe them on, or give -o a file"
        );
        crate::iq::check_output(self.file.as_slice(), &path, self.format)?;
        Writer::create(&path, self.format, &rates.info)
    }
}
