//! What `rx` says while it runs and when it ends.

use std::cell::OnceCell;
use std::collections::VecDeque;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::advice::signal::{self, Told};
use super::destination::Outcome;
use super::output;
use super::status::Status;
use crate::diagnosis::{Cause, Diagnosis};
use crate::dsp::to_db;
use crate::iq::{Info, TypeSource};
use crate::phy::RxSettings;
use crate::phy::{Monitor, Reception, Report};
use crate::{Error, Result};

/// The status line's error rate looks this far back.
const RECENT: Duration = Duration::from_secs(5);

#[derive(Serialize)]
struct Document<'a> {
    version: u32,
    #[serde(flatten)]
    report: &'a Report,
    frequency_offset_hz: Option<f64>,
    sps: f64,
    causes: Vec<Cause>,
    #[serde(flatten)]
    outcome: &'a Outcome,
}

fn offset(symbol_rates: f64, symbol_rate_hz: Option<f64>) -> String {
    symbol_rate_hz.map_or(format!("{symbol_rates:+.4} symbol rates"), |rate| {
        format!("{:+.2} kHz", symbol_rates * rate / 1e3)
    })
}

/// Es/N0, and the SINR where distortion or interference sets it apart.
fn ratios(snr_db: f64, sinr_db: f64) -> String {
    let sinr =
        if snr_db - sinr_db > 0.25 { format!(", SINR {sinr_db:.1} dB") } else { String::new() };
    format!("Es/N0 {snr_db:.1} dB{sinr}")
}

/// The counts at one time.
struct Counted {
    time: Instant,
    decoded: u64,
    /// With the overdue.
    lost: u64,
}

/// Level, Es/N0, offset, frames, recent errors and rate, brought up to date twice a second.
pub struct StatusLine {
    status: Status,
    monitor: Monitor,
    symbol_rate_hz: Option<f64>,
    since: Instant,
    bytes: usize,
    latest: String,
    recent: VecDeque<Counted>,
}

impl StatusLine {
    pub fn new(monitor: &Monitor, symbol_rate_hz: Option<f64>) -> Self {
        Self {
            status: Status::new(),
            monitor: monitor.clone(),
            symbol_rate_hz,
            since: Instant::now(),
            bytes: 0,
            latest: String::new(),
            recent: [Counted { time: Instant::now(), decoded: 0, lost: 0 }].into(),
        }
    }

    pub fn count(&mut self, frame: &Reception) {
        self.bytes += frame.packet.as_ref().map_or(0, |packet| packet.data.len());
        let offset = offset(frame.arrival.frequency, self.symbol_rate_hz);
        self.latest = format!(
            "{}, {}, offset {offset}",
            frame.mode().name(),
            ratios(frame.noise_snr_db(), frame.sinr_db())
        );
    }

    pub fn show(&mut self) {
        let seconds = self.since.elapsed().as_secs_f64();
        if seconds < 0.5 {
            return;
        }
        let power = self.monitor.state().input.as_ref().map_or(0.0, |input| input.recent_power);
        let level =
            if power > 0.0 { format!("level {:.1} dBFS", to_db(power)) } else { "silence".into() };
        let report = self.monitor.report();
        let Report { frames_decoded, frames_lost, clipped_samples, .. } = report;
        // While frames keep coming, those that seem overdue are only waiting for a decoder.
        let overdue = if self.latest.is_empty() { report.frames_overdue } else { 0 };
        let errors = self.recent_errors(frames_decoded, frames_lost + overdue);
        let overdue = if overdue > 0 { format!(" {overdue} overdue") } else { String::new() };
        let signal = if self.latest.is_empty() { "searching" } else { &self.latest };
        let clipping = if clipped_samples > 0 {
            format!(" ({clipped_samples} clipped)")
        } else {
            String::new()
        };
        let rate = crate::text::bit_rate(8.0 * self.bytes as f64 / seconds);
        self.status.show(|| format!("{level}{clipping}, {signal}, frames {frames_decoded} good {frames_lost} lost{overdue}{errors}, {rate}"));
        self.since = Instant::now();
        self.bytes = 0;
        self.latest.clear();
    }

    /// The frame error rate of the last few seconds, as a clause.
    fn recent_errors(&mut self, decoded: u64, lost: u64) -> String {
        self.recent.push_back(Counted { time: Instant::now(), decoded, lost });
        while self.recent[1].time.elapsed() >= RECENT {
            self.recent.pop_front();
        }
        // Overdue frames are taken back if their sender turns out to have stopped.
        self.recent.iter_mut().for_each(|earlier| earlier.lost = earlier.lost.min(lost));
        let errors = lost - self.recent[0].lost;
        match errors + decoded - self.recent[0].decoded {
            0 => String::new(),
            frames => format!(", recent FER {:.1}%", 100.0 * errors as f64 / frames as f64),
        }
    }
}

/// Why a reception lost data, worked out once and only if that is asked.
pub struct Inquiry<'a> {
    monitor: &'a Monitor,
    settings: &'a RxSettings,
    info: Info,
    type_source: TypeSource,
    diagnosis: OnceCell<Diagnosis>,
}

impl<'a> Inquiry<'a> {
    pub fn new(monitor: &'a Monitor, settings: &'a RxSettings, info: Info) -> Self {
        Self { monitor, settings, info, type_source: TypeSource::Name, diagnosis: OnceCell::new() }
    }

    /// For a recording whose header may have told its sample type.
    pub fn typed_by(self, type_source: TypeSource) -> Self {
        Self { type_source, ..self }
    }

    fn diagnosis(&self) -> &Diagnosis {
        self.diagnosis
            .get_or_init(|| self.monitor.diagnose(self.settings, self.info.symbol_rate_hz))
    }

    /// The causes in words, with the options that remedy them.
    pub fn explain(&self) -> String {
        let is_spread = self
            .monitor
            .state()
            .latest
            .as_ref()
            .is_some_and(|latest| latest.mode.air().is_spread());
        let Info { sample_rate_hz, symbol_rate_hz, .. } = self.info;
        let told =
            Told { sample_rate_hz, symbol_rate_hz, is_spread, type_source: self.type_source };
        signal::diagnosis(self.diagnosis(), told)
    }
}

/// Logs a summary, and writes the report if one was asked for.
pub fn conclude(
    inquiry: &Inquiry,
    outcome: &Outcome,
    path: Option<&Path>,
    stdout_is_taken: bool,
) -> Result<()> {
    let report = &inquiry.monitor.report();
    let symbol_rate_hz = inquiry.info.symbol_rate_hz;
    if let Report {
        mode: Some(mode),
        noise_snr_db: Some(snr_db),
        sinr_db: Some(sinr_db),
        frequency_offset: Some(frequency),
        clock_offset_ppm: Some(ppm),
        ..
    } = report
    {
        let decoded = crate::text::counted(report.frames_decoded, "frame");
        let lost = report.frames_lost;
        let offset = offset(*frequency, symbol_rate_hz);
        let ratios = ratios(*snr_db, *sinr_db);
        tracing::info!(
            "{mode}: {decoded} decoded, {lost} lost; {ratios}, offset {offset}, clock {ppm:+.1} ppm"
        );
    }
    if report.frames_overdue > 1 {
        tracing::info!(
            "at the end the pattern was not heard for the time of {} frames; they are not counted, since the sender may have stopped",
            report.frames_overdue
        );
    }
    if let Some(radio) = report.radio {
        tracing::info!(
            "the radio gave {} samples: {} overflows, {} timeouts",
            radio.samples,
            radio.overflows,
            radio.timeouts
        );
    }
    match outcome {
        Outcome::Transfers(transfers) => {
            for (transfer, path) in transfers
                .iter()
                .filter(|transfer| transfer.whole)
                .filter_map(|t| Some((t, t.path.as_ref()?)))
            {
                tracing::info!("wrote {} bytes to {}", transfer.received_bytes, path.display());
            }
        }
        Outcome::Prbs(counter) if counter.frames > 0 && path != Some(Path::new("-")) => {
            let line = |name, errors: u64, of: u64| {
                format!("{name} {:.3e} ({errors} of {of})", errors as f64 / of as f64)
            };
            output::print(&format!(
                "{}\n{}",
                line("BER", counter.bit_errors, counter.bits),
                line("FER", counter.frame_errors, counter.frames)
            ))?;
        }
        _ => {}
    }
    let Some(path) = path else { return Ok(()) };
    let frequency_offset_hz =
        report.frequency_offset.zip(symbol_rate_hz).map(|(offset, rate)| offset * rate);
    let sps = inquiry.settings.waveform.sps;
    let causes = outcome.causes(|| inquiry.diagnosis().clone());
    let text =
        output::json(&Document { version: 1, report, frequency_offset_hz, sps, causes, outcome })?
            + "\n";
    match (path == "-", stdout_is_taken) {
        (true, false) => output::print(&text),
        (true, true) => {
            std::io::stderr().write_all(text.as_bytes()).map_err(Error::io("print the report"))
        }
        _ => {
            std::fs::write(path, text).map_err(Error::io(format_args!("write {}", path.display())))
        }
    }
}
