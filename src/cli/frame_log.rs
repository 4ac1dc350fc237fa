//! `gam rx --log`: a row for each frame, with its time in the stream and in UTC.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use num_complex::Complex32;
use serde::Serialize;

use super::rates::Rates;
use super::table::csv_line;
use crate::blocks::Source;
use crate::dsp::to_db;
use crate::frame::FrameLength;
use crate::frame::layout::frame_symbols;
use crate::instruments::rounded;
use crate::phy::{Monitor, Reception};
use crate::{Error, Result, radio};

const COLUMNS: [&str; 13] = [
    "time_s",
    "utc",
    "mode",
    "frame",
    "found",
    "decoded",
    "snr_db",
    "sinr_db",
    "evm_db",
    "frequency_offset_hz",
    "clock_offset_ppm",
    "level_dbfs",
    "bytes",
];
/// The stream's start by the computer's clock is taken anew after this long.
const ANCHOR_PERIOD_S: f64 = 3.0;
/// Only a stream's first packet could claim more, and those were sent before the receiver listened.
const MOST_MISSED_ROWS: u64 = 10_000_000;

#[derive(Default, Serialize)]
struct Row<'a> {
    time_s: f64,
    utc: Option<String>,
    mode: &'a str,
    frame: FrameLength,
    found: bool,
    decoded: bool,
    snr_db: Option<f64>,
    sinr_db: Option<f64>,
    evm_db: Option<f64>,
    frequency_offset_hz: Option<f64>,
    clock_offset_ppm: Option<f64>,
    level_dbfs: Option<f64>,
    bytes: usize,
}

pub struct FrameLog {
    out: Box<dyn Write>,
    name: String,
    is_json: bool,
    symbol_rate_hz: f64,
    /// When a live stream's first sample was taken, had none been lost since.
    start: Arc<Mutex<Option<SystemTime>>>,
    latest_utc: SystemTime,
    /// When the latest frame ended, in symbols.
    end: Option<f64>,
}

impl FrameLog {
    /// JSON lines if the name ends in .json, .jsonl or .ndjson, and else CSV.
    pub fn create(path: &Path, rates: &Rates) -> Result<Self> {
        let name = format!("write {}", path.display());
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if rates.info.symbol_rate_hz.is_none() {
            tracing::warn!(
                "no rate is known, so the log's seconds and hertz assume 1 Msymbol/s; give --symbol-rate"
            );
        }
        let mut log = Self {
            out: match path == "-" {
                true => Box::new(std::io::stdout()),
                false => Box::new(File::create(path).map_err(Error::io(&name))?),
            },
            name,
            is_json: ["json", "jsonl", "ndjson"].iter().any(|known| extension == *known),
            symbol_rate_hz: rates.info.symbol_rate_hz.unwrap_or(radio::DEFAULT_SYMBOL_RATE_HZ),
            start: Arc::default(),
            latest_utc: SystemTime::UNIX_EPOCH,
            end: None,
        };
        if !log.is_json {
            log.write(COLUMNS.join(",") + "\n")?;
        }
        Ok(log)
    }

    /// The same live source, whose samples tell the log the time of day.
    pub fn timing(&self, source: Source<Complex32>, rates: &Rates) -> Source<Complex32> {
        let sample_rate_hz = self.symbol_rate_hz * rates.waveform.sps;
        let shared = self.start.clone();
        let mut heard_s = 0.0;
        let mut renewal_s = ANCHOR_PERIOD_S;
        let mut earliest = None;
        source.watched(move |samples| {
            heard_s += samples.len() as f64 / sample_rate_hz;
            // Samples come late but never early, so the earliest start that they allow is the best.
            let allowed = SystemTime::now().checked_sub(Duration::from_secs_f64(heard_s));
            let allowed = allowed.filter(|_| !samples.is_empty());
            earliest = earliest.into_iter().chain(allowed).min();
            let mut start = shared.lock().unwrap_or_else(PoisonError::into_inner);
            *start = start.into_iter().chain(allowed).min();
            // Lost samples and the radio's clock move it.
            if heard_s > renewal_s {
                renewal_s = heard_s + ANCHOR_PERIOD_S;
                *start = earliest.take().or(*start);
            }
            Ok(())
        })
    }

    /// Writes the rows of a frame and of those that it shows to have been missed.
    pub fn add(&mut self, frame: &Reception, monitor: &Monitor) -> Result<()> {
        let time = frame.time_symbols();
        let symbols = frame_symbols(frame.mode().id(), frame.arrival.pilots) as f64;
        let gap_start = self.end.replace(time + symbols);
        // The input's end cut it off, which says nothing of the link.
        let is_cut = frame.arrival.is_cut && !frame.is_intact();
        let missed = match gap_start {
            Some(_) => frame.missed_before().min(MOST_MISSED_ROWS),
            None => frame.missed_before().min((time / symbols) as u64),
        };
        // They came just before this frame, or closer together if samples were lost.
        let spacing =
            symbols.min((time - gap_start.unwrap_or(0.0)).max(0.0) / missed.max(1) as f64);
        for before in (1..=missed).rev() {
            let row = self.row(frame, time - before as f64 * spacing);
            self.write_row(&row)?;
        }
        if is_cut && monitor.state().follows_pattern() {
            return Ok(());
        }
        let row = Row {
            found: true,
            decoded: frame.is_intact(),
            snr_db: Some(rounded(frame.noise_snr_db(), 2)),
            sinr_db: Some(rounded(frame.sinr_db(), 2)),
            evm_db: Some(rounded(2.0 * to_db(frame.evm()), 2)),
            frequency_offset_hz: Some(rounded(frame.frequency_offset() * self.symbol_rate_hz, 2)),
            clock_offset_ppm: Some(rounded(frame.clock_offset_ppm(), 2)),
            level_dbfs: Some(rounded(frame.level_dbfs(), 2)),
            bytes: frame.packet.as_ref().map_or(0, |packet| packet.data.len()),
            ..self.row(frame, time)
        };
        self.write_row(&row)
    }

    fn row<'a>(&mut self, frame: &'a Reception, time_symbols: f64) -> Row<'a> {
        let time_s = time_symbols / self.symbol_rate_hz;
        let start = *self.start.lock().unwrap_or_else(PoisonError::into_inner);
        let utc =
            start.and_then(|start| start.checked_add(Duration::from_secs_f64(time_s.max(0.0))));
        let utc = utc.map(|utc| {
            self.latest_utc = self.latest_utc.max(utc);
            humantime::format_rfc3339_millis(self.latest_utc).to_string()
        });
        let mode = frame.mode();
        Row {
            time_s: rounded(time_s, 9),
            utc,
            mode: mode.name(),
            frame: mode.length(),
            ..Row::default()
        }
    }

    fn write_row(&mut self, row: &Row) -> Result<()> {
        let failed = |error: serde_json::Error| Error::Failed(error.to_string());
        let line = if self.is_json {
            serde_json::to_string(row).map_err(failed)?
        } else {
            let fields = serde_json::to_value(row).map_err(failed)?;
            csv_line(COLUMNS.iter().map(|&column| &fields[column]))
        };
        self.write(line + "\n")
    }

    fn write(&mut self, line: String) -> Result<()> {
        let written = self.out.write_all(line.as_bytes()).and_then(|()| self.out.flush());
        written.map_err(Error::io(&self.name))
    }
}
