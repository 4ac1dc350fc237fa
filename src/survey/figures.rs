//! From the sums over each step to its figures, and to those of the link.
//!
//! The error power is 1/SINR = k/SNR + D. The equaliser raises the noise by k, and the distortion D
//! weakens with the signal. So a mode with the threshold T needs an SNR of k/(1/T − D). What that
//! lies above T is the implementation loss, and what the step had beyond it is the margin.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::advice;
use super::listener::Heard;
use super::paths::{delay_spread, inversion_loss};
use super::plan::Slot;
use super::results::{Conditions, FORMAT, Link, Results, Step, VERSION};
use super::spectrum::{Average, Comparison};
use super::tally::Tally;
use crate::analysis::{binomial_interval, burst_interval, gap_db};
use crate::dsp::{from_db, to_db};
use crate::frame::Mode;
use crate::sync::{Estimate, Sounding};
use crate::{Error, Result};

/// The sender compresses once peaks of four times the mean power lose this much more than at the
/// lowest gain. That adds distortion of about −34 dB.
const COMPRESSED_DB: f64 = 0.5;
/// Those peaks lose this many decibels for each unit of [droop](Sounding::droop): 4·20/ln 10.
const DB_PER_DROOP: f64 = 34.7;
/// The carrier gives the finer figure for the clock, if the two agree as well as this.
const SAME_CRYSTAL_PPM: f64 = 1.0;
/// Further below its threshold, the receiver's errors in a mode say nothing of what it would need.
const REACH_DB: f64 = 1.5;
/// A fainter image cannot be told from what the sender's clipping leaves.
const FAINTEST_IMAGE_DB: f64 = -50.0;
/// Where the phase noise is measured, in symbol rates from the carrier.
pub(super) const PHASE_NOISE_OFFSET: f64 = 1e-3;

/// A step of which something was listened to.
struct Listened<'a> {
    slot: &'a Slot,
    tally: &'a Tally,
    frames: u64,
}

impl Heard<'_> {
    pub fn results(&self, mut conditions: Conditions) -> Result<Results> {
        let plan = &self.course.plan;
        let announced = (!plan.driver.is_empty()).then(|| format!("driver={}", plan.driver));
        conditions.tx_device = conditions.tx_device.or(announced);
        conditions.tx_amplifier = plan.amplifier;
        conditions.release = env!("CARGO_PKG_VERSION").into();
        conditions.rolloff = self.rolloff;
        conditions.backoff = plan.backoff.map(|backoff| backoff.to_string());
        conditions.pilots = plan.pilots.to_string();

        let listened = self.listened();
        if listened.is_empty() {
            return Err(Error::Failed(
                "a survey was announced, but none of its test frames was sent while the receiver listened".into(),
            ));
        }
        let modes = plan.modes.iter().map(|&id| Mode::from_id(id, &[]));
        let modes = modes.collect::<Result<Vec<_>>>()?;
        let silences: Vec<_> =
            (0..plan.gains_db.len().max(1)).map(|gain| self.silence(gain)).collect();
        let compare = |index: usize| {
            let Listened { slot, tally, .. } = listened[index];
            let silence = silences[slot.gain].as_ref().filter(|_| tally.slices > 0)?;
            Some(self.comparison(tally, silence))
        };
        let mut steps = Vec::new();
        for (index, step) in listened.iter().enumerate() {
            let mode = modes.iter().find(|mode| mode.id() == step.slot.mode);
            steps.extend(mode.map(|mode| self.step(step, mode, compare(index))));
        }
        let compression_gain_db = measure_compression(&listened, &mut steps);

        let chosen = advice::choose(&steps, compression_gain_db);
        let level = |index: &usize| steps[*index].snr_db.unwrap_or(f64::MIN);
        let strongest = (0..steps.len()).max_by(|a, b| level(a).total_cmp(&level(b)));
        let shown = chosen.or(strongest).unwrap_or(0);
        let link = Link {
            step: shown,
            compression_gain_db,
            spectrum: compare(shown).as_ref().map(Comparison::spectrum),
            ..self.link(&listened[shown], &conditions)
        };
        let mut results = Results {
            format: FORMAT.into(),
            version: VERSION,
            recommendation: chosen
                .map(|index| advice::recommend(&steps, index, &link, &conditions)),
            conditions,
            steps,
            link,
            notes: Vec::new(),
        };
        results.notes = advice::notes(&results, self);
        Ok(results)
    }

    fn listened(&self) -> Vec<Listened<'_>> {
        let end = self.time.end.min(self.course.end as f64 + 1.0);
        let steps = self.course.slots.iter().zip(&self.course.tallies).map(|(slot, tally)| {
            let frames_until = |time: f64| {
                let frames = (time - slot.frames.start as f64) / slot.frame_symbols as f64;
                frames.clamp(0.0, self.course.plan.frames.into())
            };
            let whole = frames_until(end).floor() - frames_until(self.time.start).ceil();
            Listened { slot, tally, frames: (whole as u64).max(tally.found) }
        });
        steps.filter(|step| step.frames > 0).collect()
    }

    /// The silences at one gain, since a sender's own noise may rise with it, or else all.
    fn silence(&self, gain: usize) -> Option<Average> {
        let steps = || self.course.slots.iter().zip(&self.course.tallies);
        let own =
            steps().filter(|(slot, _)| slot.gain == gain).flat_map(|(_, tally)| &tally.silence);
        Average::of_silence(own)
            .or_else(|| Average::of_silence(steps().flat_map(|(_, tally)| &tally.silence)))
    }

    /// The mean over all frames that were found.
    fn frequency_offset(&self) -> Option<f64> {
        let tallies = &self.course.tallies;
        let found: u64 = tallies.iter().map(|tally| tally.found).sum();
        let sum: f64 = tallies.iter().map(|tally| tally.frequency_offset).sum();
        (found > 0).then(|| sum / found as f64)
    }

    fn comparison<'a>(&self, tally: &'a Tally, silence: &'a Average) -> Comparison<'a> {
        let centre = tally.frame_mean(tally.frequency_offset).or(self.frequency_offset());
        Comparison {
            signal: &tally.spectrum,
            silence,
            bins: self.bins,
            centre: centre.unwrap_or(0.0),
            rolloff: self.rolloff,
        }
    }

    fn step(&self, step: &Listened, mode: &Mode, comparison: Option<Comparison>) -> Step {
        let Listened { slot, tally, frames } = *step;
        let plan = &self.course.plan;
        let bits_a_frame = 8 * mode.payload_bytes() as u64;
        let missed_frames = frames - tally.found;
        let frame_errors = frames - tally.decoded;
        let missed_bits = std::iter::repeat_n(bits_a_frame / 2, missed_frames as usize);
        let wrong_bits =
            tally.bit_errors.iter().map(|&errors| u64::from(errors)).chain(missed_bits);
        let bit_errors = wrong_bits.clone().sum();
        let bits = frames * bits_a_frame;
        let wrong_symbols = tally.symbol_errors.iter().map(|&errors| u64::from(errors));
        let symbol_errors = wrong_symbols.clone().sum();
        let fer = binomial_interval(frame_errors, frames);
        let ber = burst_interval(wrong_bits, frames, bits);
        let ser =
            (tally.found > 0).then(|| burst_interval(wrong_symbols, tally.found, tally.symbols));

        let snr_db = comparison.as_ref().map_or(tally.frame_mean(tally.snr_db), Comparison::snr_db);
        let sinr_db = tally.frame_mean(tally.sinr_db);
        let leakage = comparison.as_ref().and_then(Comparison::leakage);
        let net_bits_per_symbol = mode.net_rate_bits(plan.pilots);
        let is_in_reach = |(snr_db, _): &(f64, f64)| *snr_db > mode.threshold_db() - REACH_DB;
        let needed_db = snr_db.zip(sinr_db).filter(is_in_reach).and_then(|(snr_db, sinr_db)| {
            // The receiver's own figure includes k, but at a high SNR some distortion as well.
            let seen = from_db(snr_db - tally.snr_db / tally.found as f64);
            let most =
                tally.portrait.as_ref().map_or(1.0, |portrait| inversion_loss(&portrait.paths));
            let enhancement = seen.min(most).min(from_db(snr_db - sinr_db)).max(1.0);
            let distortion = (from_db(-sinr_db) - enhancement * from_db(-snr_db)).max(0.0);
            let bearable = from_db(-mode.threshold_db()) - distortion;
            (bearable > 0.0).then(|| to_db(enhancement / bearable))
        });
        Step {
            mode: mode.name().into(),
            frame: mode.length(),
            air: mode.air().version(),
            spread: mode.air().is_spread(),
            sync: "real".into(),
            labels: mode.constellation().labelling().to_string(),
            tx_gain_db: plan.gain_db(slot.gain),
            snr_db,
            ebn0_db: snr_db.map(|db| db - to_db(net_bits_per_symbol)),
            sinr_db,
            loss_db: needed_db.map(|db| db - mode.threshold_db()),
            evm_db: tally.frame_mean(tally.error_power).map(to_db),
            threshold_db: mode.threshold_db(),
            margin_db: snr_db.zip(needed_db).map(|(snr_db, needed_db)| snr_db - needed_db),
            bits_per_symbol: mode.rate_bits(),
            net_bits_per_symbol,
            gap_db: snr_db.and_then(|db| gap_db(db, net_bits_per_symbol)),
            papr_db: mode.constellation().papr_db(),
            frames,
            frame_errors,
            missed_frames,
            fer: frame_errors as f64 / frames as f64,
            fer_low: fer.0,
            fer_high: fer.1,
            bits,
            bit_errors,
            ber: bit_errors as f64 / bits as f64,
            ber_low: ber.0,
            ber_high: ber.1,
            symbols: tally.symbols,
            symbol_errors,
            ser: ser.map(|_| symbol_errors as f64 / tally.symbols as f64),
            ser_low: ser.map(|interval| interval.0),
            ser_high: ser.map(|interval| interval.1),
            complete: frames == u64::from(plan.frames),
            level_dbfs: tally.slice_mean(tally.power).filter(|&power| power > 0.0).map(to_db),
            clipped: tally.slice_mean(tally.clipped),
            compression_db: None,
            occupied_symbol_rates: comparison.as_ref().and_then(Comparison::occupied_width),
            leakage_db: leakage.map(|leakage| leakage.db),
            leakage_is_bound: leakage.is_some_and(|leakage| leakage.is_bound),
        }
    }

    /// The radios' faults come from all steps at the gain of the one that is `shown`.
    fn link(&self, shown: &Listened, conditions: &Conditions) -> Link {
        let steps = self.course.slots.iter().zip(&self.course.tallies);
        let mut sounding = Sounding::default();
        let mut square = Complex64::ZERO;
        let mut power = 0.0;
        let mut symbols = 0.0;
        for (_, tally) in steps.filter(|(slot, _)| slot.gain == shown.slot.gain) {
            sounding += tally.sounding;
            square += tally.square;
            power += tally.power;
            symbols += tally.spectrum.symbols;
        }
        // An image w·y* makes E y²/E|y|² = 2w, which chance alone gives a variance of 2 a symbol.
        let circularity = (square / power).norm_sqr();
        let rx_image = Some(circularity / 4.0).filter(|_| circularity > 12.0 * 2.0 / symbols);

        let frequency_offset = self.frequency_offset();
        let frequency_offset_hz =
            frequency_offset.zip(conditions.symbol_rate_hz).map(|(a, b)| a * b);
        let by_carrier = frequency_offset_hz.zip(conditions.frequency_hz).map(|(a, b)| 1e6 * a / b);
        let offset_ppm = self.clock_offset_ppm.map(|by_clock| {
            by_carrier.filter(|ppm| (ppm - by_clock).abs() < SAME_CRYSTAL_PPM).unwrap_or(by_clock)
        });
        let phase_steps = sounding.phase_steps.significant();
        // A random walk of q a symbol has the density q·Rs/(2πf)².
        let density =
            |(steps, rate_hz): (f64, f64)| steps / rate_hz / (TAU * PHASE_NOISE_OFFSET).powi(2);
        let portrait = shown.tally.portrait.clone().unwrap_or_default();
        Link {
            frequency_offset,
            frequency_offset_hz,
            clock_offset_ppm: self.clock_offset_ppm,
            rx_ppm: offset_ppm.map(|ppm| conditions.rx_ppm - ppm),
            phase_noise_deg: phase_steps.map(|variance| variance.sqrt().to_degrees()),
            phase_noise_dbc_hz: phase_steps.zip(conditions.symbol_rate_hz).map(density).map(to_db),
            tx_image_db: sounding
                .image_power
                .significant()
                .map(to_db)
                .filter(|&db| db > FAINTEST_IMAGE_DB),
            rx_image_db: rx_image.map(to_db).filter(|&db| db > FAINTEST_IMAGE_DB),
            delay_spread_symbols: delay_spread(&portrait.paths),
            impulse_response: portrait.paths,
            constellation: portrait.symbols,
            ..Link::default()
        }
    }
}

/// Gives each step its compression, and returns the lowest gain at which there plainly is some. The
/// sender's own clipping is the same at every gain, and so drops out.
fn measure_compression(listened: &[Listened], steps: &mut [Step]) -> Option<f64> {
    let droops: Vec<Option<Estimate>> = (listened.iter().zip(&*steps))
        .map(|(heard, step)| {
            let droop = heard.tally.sounding.droop;
            (droop.variance().is_finite() && !advice::is_clipped(step)).then_some(droop)
        })
        .collect();
    let mut lowest_db = None;
    for (index, step) in steps.iter_mut().enumerate() {
        let same_mode =
            (0..index).filter(|&other| listened[other].slot.mode == listened[index].slot.mode);
        let mut lower = same_mode.filter_map(|other| droops[other]);
        // The lowest gains may be too noisy to compare with.
        let is_sharp =
            |droop: &Estimate| DB_PER_DROOP * droop.variance().sqrt() < COMPRESSED_DB / 5.0;
        let Some((droop, linear)) = droops[index].filter(is_sharp).zip(lower.find(is_sharp)) else {
            continue;
        };
        let compression_db = DB_PER_DROOP * (droop.value() - linear.value());
        step.compression_db = Some(compression_db);
        if compression_db > COMPRESSED_DB {
            lowest_db.get_or_insert(step.tx_gain_db);
        }
    }
    lowest_db
}
