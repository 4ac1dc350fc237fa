//! What a survey sends, and when. Times are in symbols from the sender's first sample.

use std::ops::Range;

use crate::Result;
use crate::error::require;
use crate::frame::header::ModeId;
use crate::frame::layout::frame_symbols;
use crate::frame::{Mode, Pilots};
use crate::phy::Backoff;

/// The silence before each step and after the last. It gives the noise to 0.04 dB.
pub(super) const SILENCE: u64 = 32_768;
pub(super) const MOST_MODES: usize = 200;
pub(super) const MOST_GAINS: usize = 100;
pub(super) const MOST_STEPS: usize = 1000;
const MOST_FRAMES: u32 = 1_000_000;
/// The frames of a step, when they are chosen to fit a time.
const FITTED_FRAMES: Range<u32> = 10..1000;
pub(super) const MOST_DRIVER_BYTES: usize = 16;

/// The steps of a survey: at each gain in turn, every mode.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    pub(super) modes: Vec<ModeId>,
    /// Whether the test frames have pilots.
    pub pilots: Pilots,
    /// The transmitter's gains, rising. Without any, its gain is left alone.
    pub gains_db: Vec<f64>,
    /// The test frames of each step.
    pub frames: u32,
    /// The back-off, or no clipping.
    pub backoff: Option<Backoff>,
    /// The sender stops early after this many symbols. It is not announced beforehand.
    pub most_symbols: Option<u64>,
    /// How long a sample may wait in the radio's queue, where a new gain would still act on it.
    pub(crate) queue_symbols: u32,
    /// The sending radio's SoapySDR driver, or nothing for a recording.
    pub(crate) driver: String,
    /// Whether that radio's amplifier is on.
    pub(crate) amplifier: bool,
}

/// One step's place in the plan.
#[derive(Clone, Debug)]
pub(super) struct Slot {
    pub mode: ModeId,
    /// An index into the gains.
    pub gain: usize,
    /// When its silence begins. After a change of gain, that is longer.
    pub start: u64,
    /// When its announcements begin.
    pub announced: u64,
    /// Its test frames.
    pub frames: Range<u64>,
    pub frame_symbols: u64,
}

impl Plan {
    /// 50 frames of each of these built-in modes, with pilots and the best back-off.
    pub fn new(modes: &[Mode]) -> Self {
        let mut ids = Vec::new();
        for id in modes.iter().map(Mode::id) {
            ids.extend((!ids.contains(&id)).then_some(id));
        }
        Self {
            modes: ids,
            pilots: Pilots::Sparse,
            gains_db: Vec::new(),
            frames: 50,
            backoff: Some(Backoff::Best),
            most_symbols: None,
            queue_symbols: 0,
            driver: String::new(),
            amplifier: false,
        }
    }

    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.modes.len() * self.gains_db.len().max(1)
    }

    /// Gives each step as many frames as fit into this many symbols in all, but 10 to 1000.
    pub fn fit_frames(&mut self, symbols: f64) {
        let round: usize = self.modes.iter().map(|id| frame_symbols(*id, self.pilots)).sum();
        let fitting = (symbols / (round * self.gains_db.len().max(1)) as f64) as u32;
        self.frames = (fitting / 10 * 10).clamp(FITTED_FRAMES.start, FITTED_FRAMES.end);
    }

    /// Fails on the first setting that is out of range.
    pub fn validate(&self) -> Result<()> {
        let modes = self.modes.len();
        let gains = self.gains_db.len();
        require!(
            (1..=MOST_MODES).contains(&modes),
            "there are {modes} modes; give 1 to {MOST_MODES}"
        );
        require!(gains <= MOST_GAINS, "there are {gains} gains; give at most {MOST_GAINS}");
        require!(
            self.steps() <= MOST_STEPS,
            "the survey has {} steps; give fewer modes or gains, for at most {MOST_STEPS}",
            self.steps()
        );
        require!(
            (1..=MOST_FRAMES).contains(&self.frames),
            "a step has {} frames; give 1 to {MOST_FRAMES}",
            self.frames
        );
        require!(
            self.gains_db.iter().all(|db| db.abs() <= 200.0)
                && self.gains_db.is_sorted_by(|a, b| b - a > 0.009),
            "the gains must lie within ±200 dB, and rise by at least 0.01 dB each"
        );
        self.backoff.map_or(Ok(()), Backoff::validate)
    }

    /// The gain with this index, which is 0 dB where none were given.
    pub(super) fn gain_db(&self, gain: usize) -> f64 {
        self.gains_db.get(gain).copied().unwrap_or(0.0)
    }

    /// The steps, where the announcements of each take `announcing` symbols.
    pub(super) fn slots(&self, announcing: u32) -> Vec<Slot> {
        let mut time = 0;
        let slot = |step: usize| {
            let mode = self.modes[step % self.modes.len()];
            let changes_gain = step > 0 && step.is_multiple_of(self.modes.len());
            // The queue empties first, and then the new gain gets a silence in which to settle.
            let wait = if changes_gain { u64::from(self.queue_symbols) + SILENCE } else { 0 };
            let start = time;
            let announced = start + wait + SILENCE;
            let first = announced + u64::from(announcing);
            let frame_symbols = frame_symbols(mode, self.pilots) as u64;
            time = first + u64::from(self.frames) * frame_symbols;
            let gain = step / self.modes.len();
            Slot { mode, gain, start, announced, frames: first..time, frame_symbols }
        };
        (0..self.steps()).map(slot).collect()
    }
}

/// Whether a driver's name can go on the air, and from there into a command.
pub(super) fn is_driver_name(name: &str) -> bool {
    name.len() <= MOST_DRIVER_BYTES && name.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'_')
}
