//! Chooses each frame's mode and length.
//!
//! A length's best mode is the fastest with threshold + margin ≤ the SINR that the far end reports.
//! An outer loop corrects each length's margin: up by Δ for a loss, and down by Δ·p/(1 − p) for a
//! success, so that it settles where a share p of the frames is lost.
//!
//! Below the SINR that `pb-1` needs, the link falls back to the rings, with a margin of their own.

use std::sync::LazyLock;
use std::time::Duration;

use rayon::prelude::*;

use crate::frame::table::Family;
use crate::frame::{AirFormat, FrameLength, Mode, Pilots};

const AIR: AirFormat = AirFormat::V2Spread;
const FIRST_MARGIN_DB: f64 = 0.8;
const MARGINS_DB: std::ops::RangeInclusive<f64> = 0.3..=8.0;
/// Losses that no mode prevents must not drive a strong link down to the rings, or down among them.
const MOST_FALLBACK_MARGIN_DB: f64 = 2.5;
/// Δ and p.
const STEP_DB: f64 = 0.3;
const LOSS_TARGET: f64 = 0.01;
/// Longer frames would hold up the answers to other packets.
const LONGEST_FRAME: Duration = Duration::from_millis(25);
/// A frame is worth its length if this share of it is filled.
const WORTHWHILE_FILL: f64 = 0.85;

/// For each length, shortest first, the modes from the strongest up. A length is built only for a
/// link that may use it.
static LADDERS: [LazyLock<Vec<Mode>>; 4] = [
    LazyLock::new(|| ladder(FrameLength::Short)),
    LazyLock::new(|| ladder(FrameLength::Medium)),
    LazyLock::new(|| ladder(FrameLength::Normal)),
    LazyLock::new(|| ladder(FrameLength::Long)),
];

/// From the strongest up, each in the shortest frame that is mostly payload.
static RINGS: LazyLock<Vec<Mode>> = LazyLock::new(|| {
    let normal = ["ring-0.12", "ring-0.25"].map(|name| (name, FrameLength::Normal));
    let medium = ["ring-0.5", "ring-0.75", "ring-1"].map(|name| (name, FrameLength::Medium));
    let named = |(name, length)| Mode::named_in(name, length, AIR).ok();
    normal.into_iter().chain(medium).filter_map(named).collect()
});

fn ladder(length: FrameLength) -> Vec<Mode> {
    let names: Vec<_> = Mode::names().into_iter().filter(|name| name.starts_with("pb-")).collect();
    let mut modes: Vec<_> =
        names.par_iter().filter_map(|name| Mode::named_in(name, length, AIR).ok()).collect();
    modes.sort_by_key(Mode::payload_bytes);
    modes
}

/// The strongest of the modes that every release knows, in the shortest frame.
pub fn basic() -> &'static Mode {
    &LADDERS[0][0]
}

pub fn is_ring(mode: &Mode) -> bool {
    mode.id().family == Family::Ring
}

pub fn air_time(mode: &Mode, symbol_rate_hz: f64) -> Duration {
    let bits_per_s = mode.net_rate_bits(Pilots::Sparse) * symbol_rate_hz;
    Duration::from_secs_f64(8.0 * mode.payload_bytes() as f64 / bits_per_s)
}

struct Length {
    modes: &'static [Mode],
    margin_db: f64,
}

pub struct Adaptation {
    lengths: Vec<Length>,
    /// None may be short enough.
    rings: Option<Length>,
    /// Whether the far end is known not to read the rings.
    pub shuns_rings: bool,
    symbol_rate_hz: f64,
    /// The bytes of each frame that carry no packet.
    overhead_bytes: usize,
    /// No frame holds more, whatever its mode.
    max_frame_bytes: usize,
}

impl Length {
    fn best(&self, sinr_db: f64) -> &'static Mode {
        let passes = |mode: &&Mode| mode.threshold_db() + self.margin_db <= sinr_db;
        self.modes.iter().rfind(passes).unwrap_or(&self.modes[0])
    }
}

impl Adaptation {
    /// No ring is used whose frame lasts longer than `longest_ring`.
    pub fn new(
        symbol_rate_hz: f64,
        overhead_bytes: usize,
        max_frame_bytes: usize,
        longest_ring: Duration,
    ) -> Self {
        let most_symbols = LONGEST_FRAME.as_secs_f64() * symbol_rate_hz;
        let fits = |length: &&FrameLength| length.symbols() as f64 <= most_symbols;
        let count = AIR.lengths().iter().filter(fits).count().max(1);
        let length =
            |modes: &'static LazyLock<Vec<Mode>>| Length { modes, margin_db: FIRST_MARGIN_DB };
        let lengths = LADDERS.iter().take(count).map(length).collect();
        let first = RINGS.iter().position(|mode| air_time(mode, symbol_rate_hz) <= longest_ring);
        let rings = first.map(|at| Length { modes: &RINGS[at..], margin_db: FIRST_MARGIN_DB });
        Self { lengths, rings, shuns_rings: false, symbol_rate_hz, overhead_bytes, max_frame_bytes }
    }

    /// The mode that gets through if any does.
    pub fn strongest(&self) -> &'static Mode {
        self.sturdy(f64::NEG_INFINITY)
    }

    /// The basic mode if that passes, and else the best ring.
    pub fn sturdy(&self, sinr_db: f64) -> &'static Mode {
        let margin_db = self.lengths[0].margin_db.min(MOST_FALLBACK_MARGIN_DB);
        let falls_back = sinr_db < basic().threshold_db() + margin_db && !self.shuns_rings;
        self.rings.as_ref().filter(|_| falls_back).map_or(basic(), |rings| rings.best(sinr_db))
    }

    /// A mode of the longest length in use.
    pub fn longest(&self) -> &'static Mode {
        &self.lengths[self.lengths.len() - 1].modes[0]
    }

    pub fn room_bytes(&self, mode: &Mode) -> usize {
        mode.payload_bytes().min(self.max_frame_bytes) - self.overhead_bytes
    }

    /// The mode that carries the backlog fastest, in a short frame or one that lasts no longer than
    /// `longest`. What fits one short frame takes the strongest mode that holds it, which costs no
    /// more time.
    pub fn choose(&self, sinr_db: f64, backlog_bytes: usize, longest: Duration) -> &'static Mode {
        let sturdy = self.sturdy(sinr_db);
        if is_ring(sturdy) {
            return sturdy;
        }
        let short = self.lengths[0].best(sinr_db);
        if backlog_bytes <= self.room_bytes(short) {
            let holds = |mode: &&Mode| backlog_bytes <= self.room_bytes(mode);
            return self.lengths[0].modes.iter().find(holds).unwrap_or(short);
        }
        let is_filled =
            |mode: &&Mode| backlog_bytes as f64 >= WORTHWHILE_FILL * self.room_bytes(mode) as f64;
        let speed = |mode: &Mode| self.room_bytes(mode) as f64 / air_time(mode, 1.0).as_secs_f64();
        let candidates = self.lengths.iter().map(|length| length.best(sinr_db)).filter(is_filled);
        let fitting = candidates.filter(|mode| air_time(mode, self.symbol_rate_hz) <= longest);
        fitting.max_by(|a, b| speed(a).total_cmp(&speed(b))).unwrap_or(short)
    }

    /// Learns from a frame's fate, if its mode is the best at the latest SINR. Another says nothing
    /// of the margin: it was stronger than need be, or the channel has changed since. Returns
    /// whether it counted.
    pub fn learn(&mut self, mode: &Mode, sinr_db: f64, has_arrived: bool) -> bool {
        let is_best = |length: &Length| length.best(sinr_db).id() == mode.id();
        let Some(used) = self.lengths.iter().chain(&self.rings).position(is_best) else {
            return false;
        };
        let relief_db = STEP_DB * LOSS_TARGET / (1.0 - LOSS_TARGET);
        for (index, length) in self.lengths.iter_mut().chain(&mut self.rings).enumerate() {
            let change_db = match (index == used, has_arrived) {
                (true, true) => -relief_db,
                (true, false) => STEP_DB,
                // A length that has fallen out of use is tried again in time.
                (false, true) => -relief_db / 8.0,
                (false, false) => 0.0,
            };
            length.margin_db =
                (length.margin_db + change_db).clamp(*MARGINS_DB.start(), *MARGINS_DB.end());
        }
        if let Some(rings) = &mut self.rings {
            rings.margin_db = rings.margin_db.min(MOST_FALLBACK_MARGIN_DB);
        }
        true
    }
}

/// The SINR of the frames heard: a running mean in dB, which follows a step at once.
#[derive(Default)]
pub struct SinrEstimate(pub Option<f64>);

impl SinrEstimate {
    const MEMORY_SYMBOLS: f64 = 8192.0;
    /// Ten times the deviation of a short frame's own measurement.
    const STEP_DB: f64 = 1.5;

    pub fn add(&mut self, sinr_db: f64, symbols: usize) {
        let sinr_db = if sinr_db.is_nan() { 0.0 } else { sinr_db.clamp(-20.0, 60.0) };
        let old_db = self.0.unwrap_or(sinr_db);
        let weight = match sinr_db - old_db {
            change_db if change_db < -Self::STEP_DB => 1.0,
            change_db if change_db > Self::STEP_DB => 0.7,
            _ => symbols as f64 / (symbols as f64 + Self::MEMORY_SYMBOLS),
        };
        self.0 = Some(old_db + weight * (sinr_db - old_db));
    }
}
