//! The counts and measurements that a receiver's stages share with whoever watches it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use num_complex::Complex32;
use serde::Serialize;

use super::excerpt::Excerpt;
use super::gaps::Gaps;
use super::losses::Losses;
use super::snr::SnrMeter;
use super::{Counters, Reception, Tap};
use crate::dsp::to_db;
use crate::frame::{FrameLength, Kind};
use crate::sync::Refusals;
use crate::sync::{Arrival, InputMeter};

/// The input meter is copied this many samples apart.
const COPY_PERIOD: u64 = 1 << 16;

/// A handle on one receiver's figures. Clones share them.
#[derive(Clone, Default)]
pub struct Monitor(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    is_behind: AtomicBool,
    excerpt: Mutex<Excerpt>,
    /// Whether the latest frame decoded, so that there is nothing to keep samples for.
    is_healthy: AtomicBool,
}

/// How reception has gone so far. Measurements are means over the frames found.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Frames whose header was read.
    pub frames_found: u64,
    /// Frames that passed their CRC.
    pub frames_decoded: u64,
    /// Those among them that did so only when earlier copies were added.
    pub frames_combined: u64,
    /// Frames that were found and failed, and those that later packets show were missed.
    pub frames_lost: u64,
    /// The frames of the test pattern that should have come since the last one. They are not among
    /// the lost, since the sender may have stopped.
    pub frames_overdue: u64,
    /// The latest frame's mode.
    pub mode: Option<String>,
    /// The latest frame's length.
    pub frame: Option<FrameLength>,
    /// The same as `sinr_db`.
    pub snr_db: Option<f64>,
    /// The [SINR](Reception::sinr_db) at the demapper.
    pub sinr_db: Option<f64>,
    /// Es/N0 over the noise alone.
    pub noise_snr_db: Option<f64>,
    /// The RMS error vector over the constellation's RMS amplitude.
    pub evm_db: Option<f64>,
    /// The latest frame's [paths](Reception::impulse_response).
    pub impulse_response: Vec<Tap>,
    /// How far above its expected place the signal lies, in symbol rates.
    pub frequency_offset: Option<f64>,
    /// How much faster the transmitter's clock runs.
    pub clock_offset_ppm: Option<f64>,
    /// The latest frame's roll-off: the one that was given, unless the signal plainly has another.
    pub rolloff: Option<f64>,
    /// Whether the latest frame's spectrum was inverted.
    pub spectrum_inverted: bool,
    /// Samples received.
    pub samples: u64,
    /// Samples with I or Q at full scale.
    pub clipped_samples: u64,
    /// The mean power without DC, where a full-scale tone has 0.
    pub level_dbfs: Option<f64>,
    /// How often a live receiver fell behind and shed list decoding.
    pub times_behind: u64,
    /// The radio's own counts, if there is one.
    pub radio: Option<Counters>,
}

/// Sums over the frames heard.
#[derive(Clone, Default)]
struct Sums {
    sinr_db: f64,
    noise_snr_db: f64,
    error_power: f64,
    frequency: f64,
    clock_ppm: f64,
}

#[derive(Clone, Default)]
pub(crate) struct State {
    pub input: Option<InputMeter>,
    pub refused: Option<Refusals>,
    pub latest: Option<Arrival>,
    pub kind: Option<Kind>,
    pub decoded: u64,
    pub failed: u64,
    missed: u64,
    combined: u64,
    pub losses: Losses,
    sums: Sums,
    /// The frames in the sums.
    measured: u64,
    has_just_failed: bool,
    gaps: Gaps,
    snr_meter: SnrMeter,
    taps: Vec<Tap>,
    times_behind: u64,
    radio: Option<Counters>,
}

impl Monitor {
    /// The figures so far.
    pub fn report(&self) -> Report {
        self.state().report()
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows it the raw input, of which it keeps some while frames are not decoding.
    pub(crate) fn keep(&self, samples: &[Complex32]) {
        if !self.0.is_healthy.load(Ordering::Relaxed) {
            self.excerpt().add(samples);
        }
    }

    pub(crate) fn excerpt(&self) -> MutexGuard<'_, Excerpt> {
        self.0.excerpt.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn set_input(&self, input: &InputMeter) {
        self.state().input = Some(input.clone());
    }

    pub(crate) fn set_input_if_due(&self, input: &InputMeter) {
        let due = self.state().input.as_ref().map_or(0, |old| old.samples + COPY_PERIOD);
        if input.samples >= due {
            self.set_input(input);
        }
    }

    pub(crate) fn refusals(&self, refused: Option<&Refusals>) {
        if refused.is_some() {
            self.state().refused = refused.cloned();
        }
    }

    pub(crate) fn radio(&self, counters: Counters) {
        self.state().radio = Some(counters);
    }

    pub(crate) fn has_radio(&self) -> bool {
        self.state().radio.is_some()
    }

    /// Whether decoders should do without lists.
    pub(crate) fn is_behind(&self) -> bool {
        self.0.is_behind.load(Ordering::Relaxed)
    }

    /// Returns how often the receiver has now fallen behind, if it just did.
    pub(crate) fn set_behind(&self, is_behind: bool) -> Option<u64> {
        (!self.0.is_behind.swap(is_behind, Ordering::Relaxed) && is_behind).then(|| {
            let mut state = self.state();
            state.times_behind += 1;
            state.times_behind
        })
    }

    pub(crate) fn count(&self, reception: &mut Reception) {
        if self.0.is_healthy.swap(reception.is_intact(), Ordering::Relaxed)
            && !reception.is_intact()
        {
            self.excerpt().renew();
        }
        let state = &mut *self.state();
        let arrival = &reception.arrival;
        reception.powers = state.snr_meter.measure(arrival, &reception.quality, reception.residual);
        reception.missed_before = state.gaps.missed_before(arrival, reception.packet.as_ref());
        state.missed += reception.missed_before;
        state.combined += u64::from(reception.copies > 1);
        state.has_just_failed = !reception.is_intact();
        if arrival.inverted && !state.latest.as_ref().is_some_and(|latest| latest.inverted) {
            tracing::info!("the spectrum is inverted (I and Q swapped); undoing it");
        }
        let before = state.latest.replace(arrival.clone());
        // Half of a frame that the input cut off is silence, which would spoil the means.
        if !arrival.is_cut || state.measured == 0 {
            state.measured += 1;
            state.sums.sinr_db += reception.sinr_db();
            state.sums.noise_snr_db += reception.noise_snr_db();
            state.sums.error_power += reception.powers.error;
            state.sums.frequency += arrival.frequency;
            state.sums.clock_ppm += arrival.clock_ppm;
            state.taps.clone_from(&reception.taps);
        }
        let Some(packet) = &reception.packet else {
            if !arrival.is_cut {
                state.losses.add(reception, before.as_ref());
            }
            return state.failed += 1;
        };
        if matches!(packet.kind, Kind::Repair | Kind::Callsign) {
            state.kind.get_or_insert(packet.kind);
            return state.decoded += 1;
        }
        state.kind = Some(packet.kind);
        state.decoded += 1;
    }
}

impl State {
    /// Whether the latest packet belonged to the test pattern.
    pub fn follows_pattern(&self) -> bool {
        self.gaps.follows_pattern()
    }

    pub fn report(&self) -> Report {
        let heard = self.decoded + self.failed;
        // The end of a measurement cuts a frame of the pattern off, which is no fault of the link.
        let ends_in_frame = self.latest.as_ref().is_some_and(|latest| latest.is_cut);
        let cut = u64::from(ends_in_frame && self.has_just_failed && self.gaps.follows_pattern());
        let refused = self.refused.as_ref().map_or(0, |refused| refused.count);
        let mean = |sum: f64| (self.measured > 0).then(|| sum / self.measured as f64);
        let input = self.input.as_ref();
        let latest = self.latest.as_ref();
        Report {
            frames_found: heard + refused - cut,
            frames_decoded: self.decoded,
            frames_combined: self.combined,
            frames_lost: self.failed + self.missed + refused - cut,
            frames_overdue: input.map_or(0, |input| self.gaps.overdue(input.symbols())),
            mode: latest.map(|latest| latest.mode.name().into()),
            frame: latest.map(|latest| latest.mode.length()),
            snr_db: mean(self.sums.sinr_db),
            sinr_db: mean(self.sums.sinr_db),
            noise_snr_db: mean(self.sums.noise_snr_db),
            evm_db: mean(self.sums.error_power).map(to_db),
            impulse_response: self.taps.clone(),
            frequency_offset: mean(self.sums.frequency),
            clock_offset_ppm: mean(self.sums.clock_ppm),
            rolloff: latest.map(|latest| latest.rolloff),
            spectrum_inverted: latest.is_some_and(|latest| latest.inverted),
            samples: input.map_or(0, |input| input.samples),
            clipped_samples: input.map_or(0, |input| input.clipped_samples),
            level_dbfs: input
                .filter(|input| input.energy > 0.0)
                .map(|input| to_db(input.energy / input.samples as f64)),
            times_behind: self.times_behind,
            radio: self.radio,
        }
    }
}
