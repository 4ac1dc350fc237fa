//! Says how far reception got, and what most likely stopped it.

use super::RxSettings;
use super::monitor::{Report, State};
use crate::frame::layout::frame_symbols;
use crate::frame::{FrameLength, Pilots};
use crate::sync::{Arrival, NARROW_SEARCH, Survey};

/// Clipping in more than this share of the samples is worth a mention.
const MUCH_CLIPPING: f64 = 1e-3;
/// What a real receiver may need above a mode's ideal threshold.
const MARGIN_DB: f64 = 0.4;

pub fn explain(state: &State, settings: &RxSettings, symbol_rate_hz: Option<f64>) -> String {
    let report = state.report();
    let (Some(survey), Some(level_dbfs)) = (&state.survey, report.level_dbfs) else {
        return match report.samples {
            0 => "no frame was found: the input holds no samples".into(),
            samples => format!(
                "no frame was found: all {samples} samples are zero or not numbers; check the source and --format"
            ),
        };
    };
    let spectrum = Spectrum { survey, settings, symbol_rate_hz };
    let mut text = match (&state.latest, &state.refused) {
        (None, None) => format!(
            "no frame was found in {} samples at {level_dbfs:.1} dBFS: {}",
            report.samples,
            spectrum.cause()
        ),
        (None, Some((1, reason))) => format!("a frame was found, but {reason}"),
        (None, Some((count, reason))) => format!("{count} frames were found, but {reason}"),
        (Some(latest), refused) => {
            let seen = if state.decoded > 0 {
                String::new()
            } else {
                format!(" ({level_dbfs:.1} dBFS{})", spectrum.width())
            };
            let others =
                refused.as_ref().map(|(count, reason)| format!("; in {count} frames {reason}"));
            format!(
                "{} of {} frames found were decoded{seen}{}{}",
                state.decoded,
                report.frames_found,
                frame_cause(state, &report, latest),
                others.unwrap_or_default()
            )
        }
    };
    let clipped = report.clipped_samples as f64 / report.samples as f64;
    if clipped > MUCH_CLIPPING {
        text += &format!("; {:.1}% of the samples are clipped, so lower the gain", 100.0 * clipped);
    }
    if let Some(radio) = report.radio.filter(|radio| radio.overflows > 0) {
        text +=
            &format!("; the radio overflowed {} times, so lower the sample rate", radio.overflows);
    }
    text
}

fn frame_cause(state: &State, report: &Report, latest: &Arrival) -> String {
    let (snr_db, needed_db) = (report.snr_db.unwrap_or(0.0), latest.mode.threshold_db());
    let (mode, length) = (latest.mode.name(), latest.mode.length());
    let cut = if latest.is_cut { "; the input ends in the middle of a frame" } else { "" };
    if state.failed <= u64::from(latest.is_cut) {
        cut.into()
    } else if snr_db < needed_db + MARGIN_DB {
        format!(
            "; the SNR is too low: Es/N0 is {snr_db:.1} dB, and {mode} needs over {needed_db:.1} dB \
             in {length} frames, so raise the gain or send a lower mode{cut}"
        )
    } else {
        format!(
            "; Es/N0 is {snr_db:.1} dB on average, enough for {mode}, so look for lost samples, \
             interference, fading or phase noise, or send short frames{cut}"
        )
    }
}

struct Spectrum<'a> {
    survey: &'a Survey,
    settings: &'a RxSettings,
    symbol_rate_hz: Option<f64>,
}

impl Spectrum<'_> {
    fn frequency(&self, symbol_rates: f64) -> String {
        match self.symbol_rate_hz.map(|rate| rate * symbol_rates) {
            Some(hz) if hz.abs() >= 1e6 => format!("{:.3} MHz", hz / 1e6),
            Some(hz) => format!("{:.1} kHz", hz / 1e3),
            None => format!("{symbol_rates:.2} symbol rates"),
        }
    }

    fn width(&self) -> String {
        let width = self
            .survey
            .occupancy()
            .map(|found| self.frequency(found.width * self.settings.waveform.sps));
        width.map(|width| format!(", {width} wide")).unwrap_or_default()
    }

    fn cause(&self) -> String {
        let (sps, search) = (self.settings.waveform.sps, self.settings.search.max(NARROW_SEARCH));
        if (self.survey.samples as f64)
            < sps * frame_symbols(FrameLength::Short, Pilots::None) as f64
        {
            return "the input is shorter than any frame".into();
        }
        let Some(found) = self.survey.occupancy() else {
            return format!(
                "the spectrum is flat over its bandwidth of {}, so there is only noise; check \
                 frequency, gain and antenna, or --format for a recording",
                self.frequency(sps)
            );
        };
        let (width, offset) =
            (found.width * sps, found.centre * sps - self.settings.waveform.shift);
        let seen = format!(
            "a signal with a bandwidth of {} lies {} from the centre",
            self.frequency(width),
            self.frequency(offset)
        );
        if found.is_line {
            format!(
                "the strongest signal is a carrier of no bandwidth, {} from the centre",
                self.frequency(offset)
            )
        } else if !(0.88..1.12).contains(&width) {
            format!(
                "{seen}, so the symbol rate is probably wrong; that bandwidth means about --sps {:.2}",
                sps / width
            )
        } else if offset.abs() > search {
            format!(
                "{seen}, outside the search of ±{}; widen --search or retune",
                self.frequency(search)
            )
        } else {
            format!(
                "{seen}, as expected, but has no preamble: it is another kind of signal, too weak, or at a slightly wrong symbol rate"
            )
        }
    }
}
