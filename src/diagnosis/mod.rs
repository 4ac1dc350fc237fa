//! Says how far reception got, and what stopped it.
//!
//! It reads what the receiver [found in the lost frames](crate::phy::losses). The
//! [excerpt](crate::phy::excerpt) of raw samples serves where no frame was found, and for what the
//! receiver cannot see. All the work is done on request, so a link that loses nothing pays for none.

mod cause;
mod distortion;
mod evidence;
mod loss;
mod reading;
mod spectrum;

use std::fmt;

use num_complex::Complex32;

use crate::error::SignalError;
use crate::frame::Waveform;
use crate::phy::monitor::{Report, State};
use crate::phy::rate_search::trial;
use crate::phy::{FoundSignal, Monitor, RxSettings};
use crate::sync::Arrival;
use crate::text::counted;
pub use cause::{Cause, Finding};
use evidence::Evidence;
pub(crate) use loss::Loss;
use spectrum::Spectrum;

/// The latest echo that the equaliser undoes.
const ECHO_REACH_SYMBOLS: f64 = 64.0;

/// How far reception got, and why no further.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// How many frames were found and decoded.
    pub summary: String,
    /// The causes of loss, likeliest first. There are none if no frame was lost.
    pub findings: Vec<Finding>,
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary)?;
        self.findings.iter().try_for_each(|finding| write!(f, "; {}", finding.text))
    }
}

impl Monitor {
    /// Looks in the samples for the causes of any loss, which can take a second. Frequencies are in
    /// hertz if the symbol rate is given.
    pub fn diagnose(&self, settings: &RxSettings, symbol_rate_hz: Option<f64>) -> Diagnosis {
        let state = self.state().clone();
        let report = state.report();
        let (Some(input), Some(level_dbfs)) = (&state.input, report.level_dbfs) else {
            let seen = match report.samples {
                0 => "the input holds no samples".into(),
                samples => format!(
                    "all {samples} samples are zero or not numbers; check the source and the sample type"
                ),
            };
            return Diagnosis {
                summary: "no frame was found".into(),
                findings: vec![Cause::NoSignal.because(seen)],
            };
        };
        let spectrum = Spectrum { input, settings, symbol_rate_hz };
        let summary = match (&state.latest, &state.refused) {
            (None, None) => {
                format!("no frame was found in {} samples at {level_dbfs:.1} dBFS", report.samples)
            }
            (None, Some(_)) if report.frames_found == 1 => "a frame was found".into(),
            (None, Some(_)) => format!("{} frames were found", report.frames_found),
            (Some(_), _) if state.decoded > 0 => {
                format!(
                    "{} of {} found decoded",
                    state.decoded,
                    counted(report.frames_found, "frame")
                )
            }
            (Some(_), _) => format!(
                "0 of {} found decoded ({level_dbfs:.1} dBFS{})",
                counted(report.frames_found, "frame"),
                spectrum.width()
            ),
        };
        let mut findings = Vec::new();
        if state.losses.latest.is_some() || report.frames_found == 0 {
            let samples = self.excerpt().samples();
            findings = from_samples(&samples, &state, &report, &spectrum);
        }
        add_circumstances(&state, &report, &mut findings);
        Diagnosis { summary, findings }
    }

    /// The [diagnosis](Self::diagnose) in words.
    pub fn explain(&self, settings: &RxSettings, symbol_rate_hz: Option<f64>) -> String {
        self.diagnose(settings, symbol_rate_hz).to_string()
    }
}

const RATE_SYMBOLS: f64 = 131_072.0;

fn from_samples(
    samples: &[Complex32],
    state: &State,
    report: &Report,
    spectrum: &Spectrum,
) -> Vec<Finding> {
    let settings = spectrum.settings;
    if state.decoded == 0 && !samples.is_empty() {
        let has_frames = report.frames_found > 0;
        // Where heads were read, the loudest part shows the rate as well, and in less memory.
        let wanted = (RATE_SYMBOLS * settings.waveform.sps) as usize;
        let energy = |part: &[Complex32]| part.iter().map(Complex32::norm_sqr).sum::<f32>();
        let loudest = samples.chunks(wanted).max_by(|a, b| energy(a).total_cmp(&energy(b)));
        let found = FoundSignal::find(loudest.filter(|_| has_frames).unwrap_or(samples), settings);
        let mismatch = |found| spectrum.mismatch(found, report);
        // A wrong sample type can pass for another rate, and the other way round.
        let decodable = found.filter(|found| found.trial(samples, settings).decoded > 0);
        let fault = (decodable.and_then(mismatch))
            .or_else(|| reading::fault(samples, settings, trial(samples, settings)))
            .or_else(|| found.and_then(mismatch))
            .or_else(|| (!has_frames).then(|| reading::fault_at_any_rate(samples, settings))?);
        if let Some(fault) = fault {
            return vec![fault];
        }
    }
    let Some(Arrival { mode, .. }) = &state.losses.latest else { return vec![spectrum.guess()] };
    let shift = settings.waveform.shift + report.frequency_offset.unwrap_or(0.0);
    let evidence = Evidence::of(samples, Waveform { shift, ..settings.waveform });
    distortion::causes(mode, &state.losses, evidence.as_ref())
}

/// Adds what the receiver knows without a look at the samples.
fn add_circumstances(state: &State, report: &Report, findings: &mut Vec<Finding>) {
    let is_lossy = report.frames_lost > 0 || report.frames_found == 0;
    if let Some(radio) = report.radio.filter(|radio| radio.overflows > 0 && is_lossy) {
        // An overflow is certain, and looks like a click.
        findings.retain(|finding| !matches!(finding.cause, Cause::Unknown | Cause::Impulses));
        let text = format!(
            "the radio overflowed {}, so lower the sample rate",
            counted(radio.overflows, "time")
        );
        findings.push(Cause::Overflow.because(text));
    }
    if let Some(crate::sync::Refusals { count, reason }) = &state.refused {
        let is_design = [SignalError::NeedsDesign, SignalError::OtherDesign]
            .iter()
            .any(|error| error.to_string() == *reason);
        let cause = if is_design { Cause::Design } else { Cause::Version };
        let text = if state.latest.is_some() {
            format!("in {} {reason}", counted(*count, "frame"))
        } else {
            reason.clone()
        };
        findings
            .insert(if *count >= state.failed { 0 } else { findings.len() }, cause.because(text));
    }
    if state.latest.as_ref().is_some_and(|latest| latest.is_cut) && state.failed > 0 {
        findings.push(Cause::Truncated.because("the input ends in the middle of a frame"));
    } else if findings.is_empty() && is_lossy {
        findings.push(Cause::Truncated.because(
            "the missing frames were never heard: the input starts late or has a gap, so start the receiver first",
        ));
    }
}
