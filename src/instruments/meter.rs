//! One link's counts, and their course over the last minute.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use serde::Serialize;
use serde_json::{Value, json};

use super::{lock, rounded};
use crate::frame::Mode;
use crate::phy::Reception;

const HISTORY_SECONDS: f64 = 60.0;
/// Rates are taken over this long, which holds a few of the longest frames.
const WINDOW_SECONDS: f64 = 1.5;

/// Running sums. Any two give the means between them.
#[derive(Clone, Copy, Default)]
struct Totals {
    found: u64,
    decoded: u64,
    lost: u64,
    bytes: u64,
    snr_db: f64,
    frequency_offset: f64,
    clock_offset_ppm: f64,
}

/// Clones share the counts.
#[derive(Clone, Default)]
pub struct Meter(Arc<Mutex<Counted>>);

#[derive(Clone, Default)]
struct Counted {
    totals: Totals,
    mode: Option<Mode>,
    /// Only the demo knows them.
    symbols_sent: Option<u64>,
}

impl Meter {
    pub fn count(&self, frame: &Reception) {
        let totals = &mut lock(&self.0).totals;
        let arrival = &frame.arrival;
        let values = [frame.snr_db(), arrival.frequency, arrival.clock_ppm];
        if values.iter().all(|value| value.is_finite()) {
            totals.found += 1;
            let [snr_db, frequency_offset, clock_offset_ppm] = values;
            totals.snr_db += snr_db;
            totals.frequency_offset += frequency_offset;
            totals.clock_offset_ppm += clock_offset_ppm;
        }
        if let Some(packet) = &frame.packet {
            totals.decoded += 1;
            totals.bytes += packet.data.len() as u64;
        }
    }

    pub fn set_lost(&self, frames: u64) {
        lock(&self.0).totals.lost = frames;
    }

    pub fn sends(&self, mode: Option<&Mode>) {
        lock(&self.0).mode = mode.cloned();
    }

    pub fn count_sent(&self, symbols: u64) {
        *lock(&self.0).symbols_sent.get_or_insert(0) += symbols;
    }
}

/// The link at one time. A measurement is absent if no frame gave it.
#[derive(Clone, Copy, Default, Serialize)]
struct Reading {
    seconds: f64,
    snr_db: Option<f64>,
    frequency_offset: Option<f64>,
    clock_offset_ppm: Option<f64>,
    fer: Option<f64>,
    bits_per_second: f64,
}

pub struct Trend {
    pub meter: Meter,
    window: VecDeque<(f64, Totals)>,
    history: VecDeque<Reading>,
}

impl Trend {
    pub fn new(meter: Meter) -> Self {
        Self { meter, window: [(0.0, Totals::default())].into(), history: VecDeque::new() }
    }

    pub fn sample(&mut self, seconds: f64) {
        let now = lock(&self.meter.0).totals;
        self.window.push_back((seconds, now));
        while seconds - self.window[1].0 >= WINDOW_SECONDS {
            self.window.pop_front();
        }
        let (start, then) = self.window[0];
        // Measurements need only one frame, so they look back no further than that takes.
        let last = self.window.iter().rev().map(|(_, old)| old).find(|old| old.found < now.found);
        let mean = |sum: fn(&Totals) -> f64, decimals| {
            last.map(|old| (sum(&now) - sum(old)) / (now.found - old.found) as f64)
                .map(|mean| rounded(mean, decimals))
        };
        let lost = now.lost.saturating_sub(then.lost);
        let frames = lost + now.decoded - then.decoded;
        self.history.push_back(Reading {
            seconds: rounded(seconds, 2),
            snr_db: mean(|totals| totals.snr_db, 2),
            frequency_offset: mean(|totals| totals.frequency_offset, 7),
            clock_offset_ppm: mean(|totals| totals.clock_offset_ppm, 2),
            fer: (frames > 0).then(|| rounded(lost as f64 / frames as f64, 4)),
            bits_per_second: (8.0 * (now.bytes - then.bytes) as f64 / (seconds - start)).round(),
        });
        self.history.retain(|reading| seconds - reading.seconds <= HISTORY_SECONDS);
    }

    /// The counts with the latest reading.
    pub fn summary(&self) -> Value {
        let Counted { totals, mode, symbols_sent } = lock(&self.meter.0).clone();
        let mut summary = json!(self.history.back().copied().unwrap_or_default());
        summary["mode"] = json!(mode.as_ref().map(Mode::name));
        summary["frame"] = json!(mode.as_ref().map(Mode::length));
        summary["bits_per_symbol"] = json!(mode.as_ref().map(Mode::rate_bits));
        summary["threshold_db"] = json!(mode.as_ref().map(Mode::threshold_db));
        summary["frames_decoded"] = json!(totals.decoded);
        summary["frames_lost"] = json!(totals.lost);
        summary["symbols_sent"] = json!(symbols_sent);
        summary
    }

    pub fn history(&self) -> Value {
        json!(self.history)
    }
}
