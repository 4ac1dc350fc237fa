//! Why no frame was found, as far as the spectrum tells.

use super::{Cause, Finding};
use crate::frame::FrameLength;
use crate::frame::layout::HEAD;
use crate::phy::{FoundSignal, Report, RxSettings};
use crate::sync::{InputMeter, MAX_CLOCK_ERROR, NARROW_SEARCH, Occupancy};

pub struct Spectrum<'a> {
    pub input: &'a InputMeter,
    pub settings: &'a RxSettings,
    pub symbol_rate_hz: Option<f64>,
}

impl Spectrum<'_> {
    fn frequency(&self, symbol_rates: f64) -> String {
        match self.symbol_rate_hz.map(|rate| rate * symbol_rates) {
            Some(hz) if hz.abs() >= 1e6 => format!("{:.3} MHz", hz / 1e6),
            Some(hz) => format!("{:.1} kHz", hz / 1e3),
            None => format!("{symbol_rates:.2} symbol rates"),
        }
    }

    fn search(&self) -> f64 {
        self.settings.search.max(NARROW_SEARCH)
    }

    /// The signal's width as a clause, if one stands out.
    pub fn width(&self) -> String {
        let width = |found: Occupancy| self.frequency(found.width * self.settings.waveform.sps);
        self.input.occupancy().map(|found| format!(", {} wide", width(found))).unwrap_or_default()
    }

    /// What the settings have wrong about a signal of ours.
    pub fn mismatch(&self, found: FoundSignal, report: &Report) -> Option<Finding> {
        let has_frames = report.frames_found > 0;
        let given = self.settings.waveform;
        let ratio = found.sps / given.sps;
        let offset = found.centre / ratio - given.shift;
        let search = found.search_from(given.shift * ratio);
        let is_off_tune =
            !has_frames && search > NARROW_SEARCH && offset.abs() > 0.8 * self.search();
        if (ratio - 1.0).abs() > 0.9 * MAX_CLOCK_ERROR {
            let seen = if (ratio - 1.0).abs() < 0.05 {
                format!(
                    "the symbol rate or a sample clock is {:.0} ppm out",
                    1e6 * (ratio - 1.0).abs()
                )
            } else {
                "the symbol rate is probably wrong".into()
            };
            let cause = Cause::SymbolRate { sps: found.sps, search: is_off_tune.then_some(search) };
            return Some(
                cause
                    .because(format!("{seen}: there are frames at {} samples a symbol", found.sps)),
            );
        }
        is_off_tune.then(|| {
            Cause::OffTune { search }.because(format!(
                "the signal lies {} from the centre, outside the search of ±{}",
                self.frequency(offset),
                self.frequency(self.search())
            ))
        })
    }

    /// For when no trial found a frame, so that all of this is a guess.
    pub fn guess(&self) -> Finding {
        let sps = self.settings.waveform.sps;
        if (self.input.samples as f64) < sps * (HEAD + FrameLength::Short.symbols()) as f64 {
            return Cause::Truncated.because("the input is shorter than any frame");
        }
        let Some(found) = self.input.occupancy() else {
            return Cause::NoSignal.because(format!(
                "the spectrum is flat over its bandwidth of {}, so there is only noise; check frequency, gain and antenna",
                self.frequency(sps)
            ));
        };
        let offset = self.frequency(found.centre * sps - self.settings.waveform.shift);
        if found.is_line {
            let text = format!(
                "the strongest signal is a carrier of no bandwidth, {offset} from the centre"
            );
            return Cause::OtherSignal.because(text);
        }
        let width = found.width * sps;
        let is_in_place = (0.8..1.2).contains(&width)
            && (found.centre * sps - self.settings.waveform.shift).abs() < self.search();
        let seen = format!(
            "a signal with a bandwidth of {} lies {offset} from the centre",
            self.frequency(width)
        );
        if is_in_place && found.snr < 1.0 {
            let snr_db = crate::dsp::to_db(found.snr);
            return Cause::LowSnr.because(format!(
                "{seen}, but the SNR is too low for any mode: Es/N0 is about {snr_db:.0} dB, so raise the gain"
            ));
        }
        Cause::OtherSignal.because(format!(
            "{seen}, but no preamble was found at its rate: it is another kind of signal, too weak or too distorted"
        ))
    }
}
