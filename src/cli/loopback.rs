//! `gam loopback README.md --mode pb-5 --profile hackrf`

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde::Serialize;

use super::numbers::{count, decibels};
use super::signals::Signals;
use super::status::Status;
use super::{destination, output};
use crate::analysis::gap_db;
use crate::blocks::{self, Control};
use crate::channel::Channel;
use crate::frame::{Feed, FrameLength};
use crate::host::Payload;
use crate::iq::Paths;
use crate::phy::{Backoff, Monitor, RxSettings};
use crate::text::counted;
use crate::transport::{Delivery, Outcome};
use crate::{Result, graph};

/// Send a file through transmitter, simulated channel and receiver, and check it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam loopback README.md
  gam loopback --mode pb-7 --profile hackrf --snr 23 --json
  gam loopback photo.jpg --design my.toml --rate 4.5")]
pub struct Args {
    /// The file to send, or - for standard input [default: seeded random data]
    file: Option<PathBuf>,
    /// Es/N0 [default: 1 dB above the mode's threshold]
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    snr: Option<f64>,
    /// Put the mean power this far below full scale by clipping and filtering; `best` needs the
    /// least peak power [default: no clipping]
    #[arg(long, value_name = "DB|best")]
    backoff: Option<Backoff>,
    /// How much random data to send
    #[arg(long, value_name = "N", value_parser = count, default_value = "1M", conflicts_with = "file")]
    bytes: u64,
    /// Chooses the noise and the random data
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scheme: super::scheme::Args,
    #[command(flatten)]
    impairments: super::impairments::Args,
    #[command(flatten)]
    symbol_rate: super::impairments::SymbolRate,
}

#[derive(Serialize)]
struct Summary {
    version: u32,
    mode: String,
    frame: FrameLength,
    air: u8,
    spread: bool,
    profile: String,
    /// The profile with the changes to it.
    channel: String,
    seed: u64,
    snr_db: f64,
    /// How far the power that `snr_db` counts lies above the mean, under a peak limit.
    peak_limit_db: Option<f64>,
    measured_snr_db: Option<f64>,
    bits_per_symbol: f64,
    net_bits_per_symbol: f64,
    gap_db: f64,
    net_gap_db: f64,
    frames: u64,
    frame_errors: u64,
    bytes: u64,
    received_bytes: u64,
    whole: bool,
    seconds: f64,
    symbols_per_second: Option<f64>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (mut tx, design) = self.scheme.settings()?;
        let mut impairments = self.impairments.at_symbol_rate(self.symbol_rate.symbol_rate)?;
        Paths::default()
            .reads(&self.file)
            .reads(self.scheme.design_file())
            .reads(self.impairments.files())
            .prints()
            .check()?;
        tx.waveform.sps = impairments.least_samples_per_symbol();
        let mode = tx.mode.clone();
        tx.backoff = self.backoff;
        tx.validate()?;
        let channel_words = impairments.words();
        let peak_db = impairments.place_full_scale(|| tx.backoff_db());
        let snr_db = self.snr.unwrap_or(tx.mode.threshold_db() + 1.0 + peak_db);
        tx.power = Some(1.0);
        impairments.snr_db = Some(snr_db);
        let mut rx = RxSettings { designs: design.into_iter().collect(), ..RxSettings::default() };
        rx.waveform = tx.waveform;
        rx.search = rx.search.max(impairments.carrier_offset.abs());
        let channel =
            Arc::new(Mutex::new(Channel::new(&impairments, tx.waveform.sps, 1.0, self.seed)?));
        let feeds = match &self.file {
            Some(path) => Payload::open(path, 1)?,
            None => Payload::random(self.bytes, self.seed),
        };
        let sent = Arc::new(AtomicU64::new(0));
        let monitor = Monitor::default();
        let control = Control::default();
        let counter = sent.clone();
        let feeds = feeds.inspect(move |feed| {
            if let Ok(Feed::Bytes(bytes)) = feed {
                counter.fetch_add(bytes.len() as u64, Ordering::Relaxed);
            }
        });

        Signals::stop(&control)?;
        let start = Instant::now();
        let status = Status::new();
        let mut delivery = Delivery::to_stream(std::io::sink());
        let mut frames = graph::loopback(
            blocks::feed_source(feeds, None, &control),
            (&tx, &rx),
            channel,
            &monitor,
            &control,
        )?;
        for (number, frame) in (&mut frames).enumerate() {
            delivery.accept(&frame)?;
            status.show(|| counted(number as u64 + 1, "frame"));
        }
        frames.finish()?;
        drop(status);

        let transfers = delivery.finish()?;
        let report = monitor.report();
        let bytes = sent.load(Ordering::Relaxed);
        let frames = mode.frames_for(bytes);
        let seconds = start.elapsed().as_secs_f64();
        let net_rate = mode.net_rate_bits(tx.pilots);
        let summary = Summary {
            version: 1,
            mode: mode.name().into(),
            frame: mode.length(),
            air: mode.air().version(),
            spread: mode.air().is_spread(),
            profile: self.impairments.profile.to_string(),
            channel: channel_words,
            seed: self.seed,
            snr_db,
            peak_limit_db: impairments.peak_limit.map(|_| peak_db),
            measured_snr_db: report.snr_db,
            bits_per_symbol: mode.rate_bits(),
            net_bits_per_symbol: net_rate,
            gap_db: gap_db(snr_db, mode.rate_bits()).unwrap_or(f64::NAN),
            net_gap_db: gap_db(snr_db, net_rate).unwrap_or(f64::NAN),
            frames,
            frame_errors: frames.saturating_sub(report.frames_decoded),
            bytes,
            received_bytes: transfers.iter().map(|transfer| transfer.received_bytes).sum(),
            whole: transfers.iter().any(|transfer| transfer.whole),
            seconds,
            symbols_per_second: (bytes > 0)
                .then(|| report.samples as f64 / tx.waveform.sps / seconds),
        };
        output::print(&if self.json { output::json(&summary)? } else { summary.to_text() })?;
        destination::verdict(&Outcome::Transfers(transfers), &monitor, || {
            super::report::Inquiry::new(&monitor, &rx, Default::default()).explain()
        })
    }
}

impl Summary {
    fn to_text(&self) -> String {
        let measured = self
            .measured_snr_db
            .map(|db| format!(" (receiver measured {db:.2})"))
            .unwrap_or_default();
        let air = match (self.air, self.spread) {
            (1, _) => String::new(),
            (air, true) => format!(" in format {air}, spread"),
            (air, false) => format!(" in format {air}"),
        };
        let peak = self
            .peak_limit_db
            .map(|db| format!(" at the peak limit, {db:.2} dB above the mean"))
            .unwrap_or_default();
        let verdict = if self.whole { "whole, checksum verified" } else { "INCOMPLETE" };
        let megasymbols = self.symbols_per_second.unwrap_or_default() / 1e6;
        let lines = [
            format!(
                "mode        {}, {} frames{air}, channel {}",
                self.mode, self.frame, self.channel
            ),
            format!("Es/N0       {:.2} dB{peak}{measured}", self.snr_db),
            format!(
                "rate        {:.3} bit/symbol ({:.3} with overhead)",
                self.bits_per_symbol, self.net_bits_per_symbol
            ),
            format!(
                "gap         {:.2} dB from capacity ({:.2} with overhead)",
                self.gap_db, self.net_gap_db
            ),
            format!("frames      {} sent, {}", self.frames, counted(self.frame_errors, "error")),
            format!("bytes       {} of {}: {verdict}", self.received_bytes, self.bytes),
            format!(
                "speed       {megasymbols:.2} Msymbol/s, {:.1} Mbit/s, in {:.2} s",
                8e-6 * self.bytes as f64 / self.seconds,
                self.seconds
            ),
        ];
        // Sending nothing has no speed.
        lines[..lines.len() - usize::from(self.bytes == 0)].join("\n")
    }
}
