//! How hard each mode drives the transmitter's full scale.
//!
//! Clipping trades distortion for power. By Bussgang's decomposition the matched filter gives
//! y = a·x + d, with d uncorrelated with x, so a mode with the threshold T tolerates noise of
//!
//! ```text
//! N0 = |a|²/T − E|d|²
//! ```
//!
//! The best drive makes that largest. Both terms are measured, by passing symbols of the mode's own
//! kind through the peak canceller at each of a range of drives. Spreading makes d Gaussian; without
//! it, the worst stretch of d counts as well, since one bad symbol sinks the frame. That is still
//! too bold where the outer points are rare, so those modes have a [measured limit](LEAST_UNSPREAD).

use std::fmt;
use std::str::FromStr;

use num_complex::Complex32;
use rand::RngExt;

use super::pulse::{PulseFilter, half_span};
use crate::dsp::crest::{self, PeakCanceller};
use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::{Interpolator, Resampler, from_db, noise, to_db};
use crate::error::require;
use crate::frame::header::ModeId;
use crate::frame::layout::QUARTER_TURNS;
use crate::frame::table::Family;
use crate::frame::{FrameLength, Mode};
use crate::{Error, Result};

/// The largest known symbol.
const KNOWN_PEAK: f64 = 1.031;
/// Spread symbols are Gaussian, and pass this level once in 10¹⁰ samples.
const UNCLIPPED_SPREAD_DB: f64 = 14.0;
/// The drives that are measured, in dB below full scale before clipping.
const DRIVES_DB: std::ops::RangeInclusive<i32> = -4..=13;
/// Harder than this gains the lowest modes little, and costs their pilots much.
const HARDEST_BEST_DB: f64 = 1.0;
const TRIAL_SYMBOLS: usize = 1 << 14;
/// Without spreading, the largest error of a trial counts as noise of this share of its power.
const WORST_ERROR_SHARE: f64 = 0.03;

/// The least back-off of a mode without spreading.
struct Limit {
    family: Family,
    rate_centibits: u16,
    backoff_db: f64,
    is_for_short_frames_only: bool,
}

const fn limit(family: Family, rate_centibits: u16, backoff_db: f64) -> Limit {
    Limit { family, rate_centibits, backoff_db, is_for_short_frames_only: false }
}

/// A bell's outer points are so rare that the code spends next to nothing on them, and clipping one
/// can turn it into an inner point. The modes listed lost more than 0.4% of their frames at the level
/// that the trials give, with no noise. The limits were found by raising the back-off until
/// `gam ber --sync real` showed no such loss.
const LEAST_UNSPREAD: [Limit; 13] = [
    limit(Family::Pb, 150, 6.0),
    limit(Family::Pb, 200, 6.0),
    limit(Family::Pb, 250, 6.6),
    limit(Family::Pb, 300, 6.9),
    limit(Family::Pb, 350, 7.3),
    limit(Family::Pb, 400, 7.4),
    Limit { is_for_short_frames_only: true, ..limit(Family::Pb, 650, 9.3) },
    Limit { is_for_short_frames_only: true, ..limit(Family::Pb, 700, 9.6) },
    Limit { is_for_short_frames_only: true, ..limit(Family::Pb, 750, 9.8) },
    limit(Family::Pb, 800, 10.0),
    limit(Family::Pb, 850, 10.3),
    limit(Family::Pb, 900, 10.4),
    limit(Family::Qam, 800, 7.0),
];

/// The mode's limit. A design with unequal probabilities takes that of the nearest bell.
fn least_backoff_db(mode: &Mode) -> f64 {
    let ModeId { family, length, rate_centibits, .. } = mode.id();
    let constellation = mode.constellation();
    let is_shaped =
        constellation.entropy_bits() < (constellation.points().len() as f64).log2() - 0.01;
    let family = if family == Family::Coded && is_shaped { Family::Pb } else { family };
    let applies = |limit: &&Limit| {
        limit.family == family
            && limit.rate_centibits == ((rate_centibits + 25) / 50 * 50).min(900)
            && (length == FrameLength::Short || !limit.is_for_short_frames_only)
            && !mode.air().is_spread()
    };
    LEAST_UNSPREAD.iter().find(applies).map_or(0.0, |limit| limit.backoff_db)
}

/// How far the mean power lies below full scale.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Backoff {
    /// This many decibels, from 3 to 100, in every mode.
    Db(f64),
    /// For each mode, the level at which it needs the least peak power.
    Best,
}

impl Backoff {
    pub(crate) fn validate(self) -> Result<()> {
        if let Self::Db(db) = self {
            require!(
                (3.0..=100.0).contains(&db),
                "the back-off is {db} dB; give 3 to 100, or best"
            );
        }
        Ok(())
    }
}

impl FromStr for Backoff {
    type Err = Error;

    /// Reads `best`, `6` or `6dB`.
    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_lowercase();
        let backoff = match lower.trim_end_matches("db").trim_end().parse() {
            Ok(db) => Self::Db(db),
            Err(_) if lower == "best" => Self::Best,
            Err(_) => {
                let message = format!("'{text}' is not a back-off; give 3 to 100 dB, or best");
                return Err(Error::Usage(message));
            }
        };
        backoff.validate().map(|()| backoff)
    }
}

impl fmt::Display for Backoff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Db(db) => write!(f, "{db}"),
            Self::Best => f.write_str("best"),
        }
    }
}

/// What the peak canceller does at one drive. Powers are relative to full scale.
#[derive(Clone, Copy)]
struct Trial {
    drive_db: f64,
    backoff_db: f64,
    /// |a|².
    signal: f64,
    distortion: f64,
    worst_error: f64,
}

/// The trials for one mode or, without one, for all spread modes.
struct Curve {
    mode: Option<ModeId>,
    trials: Vec<Trial>,
}

pub(crate) struct Levels {
    backoff: Option<Backoff>,
    rolloff: f64,
    overshoot: f64,
    curves: Vec<Curve>,
    chosen: Vec<Choice>,
}

struct Choice {
    mode: ModeId,
    trial: Trial,
}

impl Levels {
    pub fn new(backoff: Option<Backoff>, rolloff: f64) -> Self {
        let overshoot = PulseFilter::overshoot(rolloff);
        Self { backoff, rolloff, overshoot, curves: Vec::new(), chosen: Vec::new() }
    }

    /// The amplitude for symbols of unit power, where full scale is 1.
    pub fn drive(&mut self, mode: &Mode) -> f64 {
        match self.backoff {
            Some(backoff) => from_db(-self.choose(backoff, mode).drive_db).sqrt(),
            None if mode.air().is_spread() => from_db(-UNCLIPPED_SPREAD_DB).sqrt(),
            None => 1.0 / (self.overshoot * mode.codec().peak().max(KNOWN_PEAK)),
        }
    }

    /// How far below full scale the mean power then lies.
    pub fn backoff_db(&mut self, mode: &Mode) -> f64 {
        match self.backoff {
            Some(backoff) => self.choose(backoff, mode).backoff_db,
            None => -to_db(self.drive(mode).powi(2)),
        }
    }

    fn choose(&mut self, backoff: Backoff, mode: &Mode) -> Trial {
        if let Some(choice) = self.chosen.iter().find(|choice| choice.mode == mode.id()) {
            return choice.trial;
        }
        let trials = self.trials(mode);
        let fine = trials.windows(2).flat_map(|pair| {
            (0..50).map(move |step| pair[0].towards(&pair[1], f64::from(step) / 50.0))
        });
        let gentlest = trials[trials.len() - 1];
        let chosen = match backoff {
            Backoff::Db(db) => {
                let reached = fine.into_iter().find(|trial| trial.backoff_db >= db);
                reached.or(Some(Trial { drive_db: db, backoff_db: db, ..gentlest }))
            }
            Backoff::Best => {
                let share = if mode.air().is_spread() { 0.0 } else { WORST_ERROR_SHARE };
                let threshold = from_db(mode.threshold_db());
                let tolerated = |trial: &Trial| {
                    trial.signal / threshold - trial.distortion - share * trial.worst_error
                };
                let least_db = least_backoff_db(mode);
                fine.filter(|trial| {
                    trial.drive_db >= HARDEST_BEST_DB && trial.backoff_db >= least_db
                })
                .max_by(|a, b| tolerated(a).total_cmp(&tolerated(b)))
            }
        };
        let trial = chosen.unwrap_or(gentlest);
        self.chosen.push(Choice { mode: mode.id(), trial });
        trial
    }

    fn trials(&mut self, mode: &Mode) -> &[Trial] {
        let key = (!mode.air().is_spread()).then(|| mode.id());
        let at = self.curves.iter().position(|curve| curve.mode == key).unwrap_or_else(|| {
            self.curves.push(Curve { mode: key, trials: measure(mode, self.rolloff) });
            self.curves.len() - 1
        });
        &self.curves[at].trials
    }
}

impl Trial {
    /// A trial between two others: straight in decibels.
    fn towards(&self, next: &Self, share: f64) -> Self {
        let linear = |a: f64, b: f64| a + share * (b - a);
        let geometric = |a: f64, b: f64| from_db(linear(to_db(a + 1e-9), to_db(b + 1e-9)));
        Self {
            drive_db: linear(self.drive_db, next.drive_db),
            backoff_db: linear(self.backoff_db, next.backoff_db),
            signal: geometric(self.signal, next.signal),
            distortion: geometric(self.distortion, next.distortion),
            worst_error: geometric(self.worst_error, next.worst_error),
        }
    }
}

/// Random symbols of unit power, as the mode puts them on the air.
fn symbols(mode: &Mode) -> Vec<Complex32> {
    let mut rng = noise::seeded(1, 0);
    let cumulative: Vec<f64> = (mode.constellation().pmf().iter())
        .scan(0.0, |sum, p| Some(std::mem::replace(sum, *sum + p)))
        .collect();
    let mut draw = |k: usize| {
        if mode.air().is_spread() {
            return noise::gaussian(&mut rng);
        }
        let chance: f64 = rng.random();
        let label = cumulative.partition_point(|&below| below <= chance) - 1;
        mode.codec().point(label as u16) * QUARTER_TURNS[k % 4]
    };
    let drawn: Vec<Complex32> = (0..TRIAL_SYMBOLS).map(&mut draw).collect();
    let rms = mean_power(&drawn).sqrt() as f32;
    drawn.iter().map(|x| x / rms).collect()
}

fn mean_power(samples: &[Complex32]) -> f64 {
    samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64
}

fn measure(mode: &Mode, rolloff: f64) -> Vec<Trial> {
    let sent = symbols(mode);
    let sps = crest::SPS as f64;
    let mut waveform = Vec::new();
    Interpolator::new(crest::SPS, half_span(rolloff), |t| root_raised_cosine(t, rolloff))
        .process(&sent, &mut waveform);
    // The error is small beside the signal, so a short filter measures it well enough.
    let mut matched_filter =
        Resampler::new(sps, sps / rolloff, |t| root_raised_cosine(t / sps, rolloff) / sps);
    let trial = |drive_db: i32| {
        let drive = from_db(-f64::from(drive_db)).sqrt() as f32;
        let driven: Vec<Complex32> = waveform.iter().map(|x| x * drive).collect();
        let mut canceller = PeakCanceller::new(rolloff);
        let mut clipped = Vec::with_capacity(driven.len());
        canceller.process(&driven, &mut clipped);
        canceller.finish(&mut clipped);
        let backoff_db = -to_db(mean_power(&clipped));
        clipped.iter_mut().zip(&driven).for_each(|(error, x)| *error -= x);
        let mut errors = Vec::new();
        matched_filter.reset();
        matched_filter.process(&clipped, &mut errors);
        let lost = errors.iter().zip(&sent).map(|(e, x)| (e * x.conj()).re).sum::<f32>()
            / errors.len() as f32;
        errors.iter_mut().zip(&sent).for_each(|(error, x)| *error -= x * lost);
        Trial {
            drive_db: drive_db.into(),
            backoff_db,
            signal: f64::from(drive + lost).powi(2),
            distortion: mean_power(&errors),
            worst_error: errors.iter().map(|e| e.norm_sqr()).fold(0.0, f32::max).into(),
        }
    };
    DRIVES_DB.map(trial).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::table::entries;
    use crate::frame::{AirFormat, FrameLength};

    /// A command must go on sending the same signal.
    #[test]
    fn the_best_levels_and_the_thresholds_that_set_them_stay() {
        let mut levels = Levels::new(Some(Backoff::Best), 0.25);
        for (name, sent_db) in [("pb-1", 2.99), ("pb-5", 5.80), ("pb-9", 8.43)] {
            let mode = Mode::named_in(name, FrameLength::Normal, AirFormat::V2Spread).unwrap();
            let backoff_db = levels.backoff_db(&mode);
            assert!((backoff_db - sent_db).abs() < 0.05, "{name}: {backoff_db}");
        }
        let checksums = [AirFormat::V1, AirFormat::V2Spread].map(|air| {
            let codes = entries(air)[..Mode::names().len()].iter().flat_map(|entry| &entry.code);
            let bytes = codes.flat_map(|code| code.threshold_centidb.to_be_bytes());
            crate::bits::crc_64(&bytes.collect::<Vec<u8>>())
        });
        assert_eq!(checksums, [3_272_349_185_058_569_911, 3_905_183_167_469_495_852]);
    }

    #[test]
    fn a_backoff_is_read_as_people_write_it() {
        assert_eq!(" Best".parse::<Backoff>().unwrap(), Backoff::Best);
        assert_eq!("6.5 dB".parse::<Backoff>().unwrap(), Backoff::Db(6.5));
        for wrong in ["-6", "nan", "1", "101", "", "good"] {
            assert!(wrong.parse::<Backoff>().unwrap_err().to_string().contains("3 to 100"));
        }
    }
}
