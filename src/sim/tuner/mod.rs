//! Makes the tables of built-in modes.
//!
//! For each mode it [searches for a shape](shapes), plans the code for each frame length, and
//! measures the thresholds by simulation.

mod labels;
mod shapes;

use std::ops::ControlFlow;

use super::{Experiment, Limits, Record, Shard, find_threshold, run};
use crate::coding::Scheme;
use crate::frame::table::{Code, ENTRIES, Entry, Family};
use crate::frame::{AirFormat, FrameLength, Mode};
use crate::{Error, Result};

const TARGET_FER: f64 = 0.01;

/// The rates of the ring's modes, in the order of their rows.
const RING_RATES_CENTIBITS: [u16; 5] = [100, 75, 50, 25, 12];

/// What the search for each row of a format's table starts from.
pub fn starts(air: AirFormat) -> Vec<Entry> {
    let rings = RING_RATES_CENTIBITS.iter().filter(|_| air != AirFormat::V1);
    ENTRIES.iter().cloned().chain(rings.map(|&rate| shapes::ring(rate))).collect()
}

/// A mode's best shape and codes in a format, with the design SNR in place of each threshold.
pub fn design(start: &Entry, air: AirFormat) -> Result<Entry> {
    let impossible = || Error::Failed(format!("no shape carries {}", start.name()));
    let found = match air {
        _ if start.shape.family == Family::Ring => Some(start.clone()),
        AirFormat::V1 => shapes::first(start.shape.family, start.rate_centibits),
        AirFormat::V2Spread | AirFormat::V2Unspread => shapes::improved(start),
    };
    let mut entry = Entry { code: Vec::new(), ..found.ok_or_else(impossible)? };
    for (at, length) in entry.lengths(air).enumerate() {
        let plan = shapes::plan(&entry, length, air).ok_or_else(impossible)?;
        entry.code.push(Code { threshold_centidb: plan.design_centidb, plan, checksum: 0 });
        entry.code[at].checksum = Mode::from_row(&entry, length, air)?.codec().checksum();
    }
    Ok(entry)
}

/// Measures an entry's thresholds, each point of normal frames until it has `errors` frame errors.
/// Longer frames have steeper curves, and so need fewer errors and finer steps.
pub fn measure(entry: &mut Entry, air: AirFormat, errors: u64) -> Result<()> {
    for (at, length) in entry.lengths(air).enumerate() {
        let (errors, step_db) = match length {
            FrameLength::Short => (4 * errors, 0.1),
            FrameLength::Medium => (2 * errors, 0.07),
            FrameLength::Normal => (errors, 0.05),
            FrameLength::Long => (errors.div_ceil(2), 0.04),
        };
        let mode = Mode::from_row(entry, length, air)?;
        let limits = Limits { frames: (errors as f64 / TARGET_FER) as u64, errors };
        // A point below the threshold ends soon, so the search had better start there.
        let list_gain_db = match air.scheme() {
            Scheme::PerLevel => 0.2,
            Scheme::Joint => 0.25 + step_db,
        };
        let start_db = mode.codec().design_snr_db() - list_gain_db;
        let threshold_db = find_threshold(TARGET_FER, start_db, step_db, |snr_db| {
            let experiment = Experiment::new(mode.clone(), snr_db);
            let mut record = Record::new(Shard::WHOLE);
            run(&experiment, &mut record, limits, rayon::current_num_threads(), |_| {
                ControlFlow::Continue(())
            })?;
            Ok(record.counts(&experiment))
        })?;
        entry.code[at].threshold_centidb = (100.0 * threshold_db).round() as i32;
    }
    Ok(())
}
