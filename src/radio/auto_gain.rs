//! Chooses a receiver's gain from the level of its samples.
//!
//! A step of the gain spoils the frame that it falls in, and the radio does not say which sample
//! that will be. So the gain moves only when no frame can be lost by it: while the input is noise,
//! or while the frames fail anyway. A signal is put 16 dB below full scale. Noise alone is raised
//! until it spans a few of the converter's steps, but only as far as the latest signal allows.

use num_complex::Complex32;

use super::{Span, Tuning};
use crate::dsp::to_db;

/// A Gaussian signal at this level never clips, and lies 34 dB above the noise of 8 bits.
const TARGET_DBFS: f64 = -16.0;
/// A signal within this of the target is left where it is.
const TOLERANCE_DB: f64 = 6.0;
/// Noise this far above that of the converter's steps loses under 0.1 dB to them.
const NOISE_OVER_STEPS_DB: f64 = 18.0;
/// Above this, clipping hides how much too strong the input is.
const SATURATED_DBFS: f64 = -4.0;
const SATURATED_STEP_DB: f64 = 20.0;
const LARGEST_RISE_DB: f64 = 16.0;
/// Every radio has gains this far apart.
const STEP_DB: f64 = 2.0;
const WINDOW_S: f64 = 0.01;
/// After a change, the samples of this long may still have been taken with the old gain.
const SETTLING_S: f64 = 0.25;
/// A reader that has fallen behind may be reading samples that are this old.
const LONGEST_BACKLOG_S: f64 = 2.5;
/// How long the loudest input keeps the gain from rising.
const HOLD_S: f64 = 10.0;
/// The longest frame with a margin, and the time in which it is decoded.
const LONGEST_FRAME_SYMBOLS: f64 = 80_000.0;
const DECODING_S: f64 = 0.05;
/// A window this much louder than the quietest holds a signal.
const SIGNAL_DB: f64 = 3.0;
/// The level is judged by one sample in this many.
const STRIDE: usize = 7;

/// The receiver's counts of frames.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub decoded: u64,
    pub failed: u64,
    pub is_behind: bool,
}

/// Times are in seconds of samples.
pub(crate) struct AutoGain {
    gain_db: f64,
    range_db: Span,
    least_noise_dbfs: f64,
    sample_rate_hz: f64,
    /// How long a frame may be on the air before the receiver has counted it.
    patience_s: f64,
    now_s: f64,
    window: Window,
    changed_s: f64,
    decoded_s: f64,
    seen: Progress,
    /// The quietest window since the last change, and the last that was as quiet.
    quietest_dbfs: f64,
    quiet_s: f64,
    /// The loudest window lately, at a gain of 0 dB.
    loudest_db: f64,
    loudest_s: f64,
}

#[derive(Default)]
struct Window {
    samples: usize,
    judged: f32,
    sum: Complex32,
    energy: f32,
}

impl AutoGain {
    pub fn new(gain_db: f64, range_db: Span, converter_bits: u32, tuning: Tuning) -> Self {
        // Rounding I and Q to steps of Δ adds Δ²/6.
        let steps_dbfs = to_db(4f64.powi(1 - converter_bits as i32) / 6.0);
        Self {
            gain_db,
            range_db,
            least_noise_dbfs: steps_dbfs + NOISE_OVER_STEPS_DB,
            sample_rate_hz: tuning.sample_rate_hz,
            patience_s: LONGEST_FRAME_SYMBOLS / tuning.symbol_rate_hz + DECODING_S,
            now_s: 0.0,
            window: Window::default(),
            changed_s: -SETTLING_S,
            decoded_s: f64::MIN,
            seen: Progress::default(),
            quietest_dbfs: f64::MAX,
            quiet_s: 0.0,
            loudest_db: f64::MIN,
            loudest_s: 0.0,
        }
    }

    /// Looks at the next samples, and returns a new gain if one is to be set now.
    pub fn process(
        &mut self,
        samples: &[Complex32],
        progress: impl FnOnce() -> Progress,
    ) -> Option<f64> {
        self.now_s += samples.len() as f64 / self.sample_rate_hz;
        self.window.samples += samples.len();
        for x in samples.iter().step_by(STRIDE) {
            self.window.judged += 1.0;
            self.window.sum += x;
            self.window.energy += x.norm_sqr();
        }
        if (self.window.samples as f64) < (WINDOW_S * self.sample_rate_hz).max(4096.0) {
            return None;
        }
        let Window { judged, sum, energy, .. } = std::mem::take(&mut self.window);
        let level_dbfs = to_db(f64::from(energy / judged - (sum / judged).norm_sqr()));
        let change_db = self.wanted_change_db(level_dbfs, progress())?;
        let wanted_db = self.gain_db + (change_db.min(LARGEST_RISE_DB) / STEP_DB).trunc() * STEP_DB;
        let gain_db = wanted_db.max(self.range_db.min).min(self.range_db.max);
        (gain_db != self.gain_db).then(|| {
            self.gain_db = gain_db;
            self.changed_s = self.now_s;
            self.quietest_dbfs = f64::MAX;
            gain_db
        })
    }

    fn wanted_change_db(&mut self, level_dbfs: f64, progress: Progress) -> Option<f64> {
        let before = std::mem::replace(&mut self.seen, progress);
        if progress.decoded > before.decoded {
            self.decoded_s = self.now_s;
        }
        let settling_s = if progress.is_behind { LONGEST_BACKLOG_S } else { SETTLING_S };
        if self.now_s - self.changed_s < settling_s {
            self.quiet_s = self.now_s;
            return None;
        }
        if level_dbfs - self.gain_db > self.loudest_db - 1.0 || self.now_s - self.loudest_s > HOLD_S
        {
            self.loudest_db = level_dbfs - self.gain_db;
            self.loudest_s = self.now_s;
        }
        self.quietest_dbfs = self.quietest_dbfs.min(level_dbfs);
        let is_quiet = level_dbfs < self.quietest_dbfs + SIGNAL_DB;
        let is_loud = level_dbfs > TARGET_DBFS + TOLERANCE_DB;
        if is_quiet && !is_loud {
            self.quiet_s = self.now_s;
        }

        let has_failed = progress.failed > before.failed && progress.decoded == before.decoded;
        let is_decoding = self.now_s - self.decoded_s < self.patience_s;
        // A signal that has just begun gets the time to show that it decodes.
        let has_just_begun =
            self.quiet_s < self.now_s && self.now_s - self.quiet_s < self.patience_s;
        if (is_decoding || has_just_begun) && !has_failed {
            return None;
        }
        let headroom_db = TARGET_DBFS - (self.loudest_db + self.gain_db);
        if level_dbfs > SATURATED_DBFS {
            self.loudest_db = TARGET_DBFS + SATURATED_STEP_DB - self.gain_db;
            Some(-SATURATED_STEP_DB)
        } else if headroom_db < -TOLERANCE_DB || has_failed && headroom_db > TOLERANCE_DB {
            Some(headroom_db)
        } else {
            // The start of a transmission cannot yet be told from noise.
            let has_watched = self.now_s - self.changed_s > settling_s + self.patience_s;
            let lack_db = (self.least_noise_dbfs - self.quietest_dbfs).min(headroom_db);
            (has_watched && lack_db > 0.0).then_some(lack_db)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{from_db, noise};

    /// The gains after each 10 ms of an 8-bit radio that starts at 32 dB. `air` gives the level at a
    /// gain of 0 dB, and whether frames decode or fail at a level in the converter.
    fn gains(
        seconds: f64,
        air: impl Fn(f64) -> f64,
        decodes: impl Fn(f64) -> Option<bool>,
    ) -> Vec<f64> {
        let tuning =
            Tuning { sample_rate_hz: 5e5, symbol_rate_hz: 2.5e5, frequency_hz: 1e9, shift_hz: 0.0 };
        let mut automatic = AutoGain::new(32.0, Span::new(0.0, 102.0), 8, tuning);
        let mut rng = noise::seeded(1, 0);
        let unit: Vec<Complex32> = (0..5000).map(|_| noise::gaussian(&mut rng)).collect();
        let mut progress = Progress::default();
        let mut gain_db = 32.0;
        let window = |index: i32| {
            let level_dbfs = air(f64::from(index) / 100.0) + gain_db;
            let amplitude = from_db(level_dbfs).sqrt() as f32;
            let convert =
                |value: f32| (128.0 * amplitude * value).round().clamp(-128.0, 127.0) / 128.0;
            let samples: Vec<_> =
                unit.iter().map(|x| Complex32::new(convert(x.re), convert(x.im))).collect();
            progress.decoded += u64::from(decodes(level_dbfs) == Some(true));
            progress.failed += u64::from(decodes(level_dbfs) == Some(false));
            gain_db = automatic.process(&samples, || progress).unwrap_or(gain_db);
            gain_db
        };
        (0..(100.0 * seconds) as i32).map(window).collect()
    }

    #[test]
    fn a_signal_of_any_level_comes_to_decode_within_two_seconds_and_the_gain_then_stays() {
        for level_db in (-105..=-20).step_by(5).map(f64::from) {
            let is_good = |dbfs: f64| (-26.0..-9.0).contains(&dbfs);
            let gains = gains(5.0, |_| level_db, |dbfs| (dbfs > -55.0).then_some(is_good(dbfs)));
            let last = gains[gains.len() - 1];
            assert!(
                is_good(level_db + last) && gains[200..].iter().all(|&db| db == last),
                "{level_db}"
            );
        }
    }

    #[test]
    fn the_gain_waits_for_the_end_of_frames_that_decode_and_then_remembers_them() {
        let air = |time: f64| if (1.0..3.0).contains(&time) { -38.0 } else { -63.0 };
        let gains = gains(16.0, air, |dbfs| (dbfs > -20.0).then_some(true));
        assert!(gains[..300].iter().all(|&db| db == 32.0));
        assert!(gains[400..1200].iter().all(|&db| db == 22.0), "{}", gains[400]);
        assert!(gains[1599] >= 30.0, "{}", gains[1599]);
    }
}
