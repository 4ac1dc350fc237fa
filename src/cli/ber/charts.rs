//! Error rates against SNR, and rates against thresholds, each beside Shannon's limit.

use super::rows::{Crossing, Place, Row};
use crate::analysis::{capacity_bits, gap_db};
use crate::sim::Synchronisation;
use crate::sim::results::Setup;
use crate::view::plot::{Chart, Series};

pub struct Threshold<'a> {
    pub mode: &'a str,
    pub snr_db: f64,
    pub rate_bits: f64,
}

/// `pb` for `pb-4`; a design is a family of its own.
pub fn family(mode: &str) -> &str {
    mode.split_once('-').filter(|_| !mode.contains('@')).map_or(mode, |(family, _)| family)
}

fn conditions(setup: &Setup) -> String {
    let is_ideal = setup.synchronisation == Synchronisation::Ideal;
    format!(
        "{} frames, {}",
        setup.frame,
        if is_ideal { "ideal synchronisation" } else { "whole receiver" }
    )
}

/// FER as solid lines and BER as dashed ones. Points without errors have no place on the axis.
pub fn error_rates(setup: &Setup, rows: &[Row], per_bit: bool) -> Chart {
    let x = |place: &Place| if per_bit { place.ebn0_db } else { place.snr_db };
    let title = format!("Error rates: {}", conditions(setup));
    let mut chart =
        Chart::new(title, if per_bit { "Eb/N0 (dB)" } else { "Es/N0 (dB)" }, "Error rate").log_y();
    let mut rates = Vec::new();
    for (colour, curve) in rows.chunk_by(|a, b| a.place.mode == b.place.mode).enumerate() {
        let first = &curve[0].place;
        let mut seen: Vec<&Row> = curve.iter().filter(|row| row.counts.frame_errors > 0).collect();
        seen.sort_by(|a, b| a.place.snr_db.total_cmp(&b.place.snr_db));
        let line = |name: &str, rate: fn(&Row) -> [f64; 3]| {
            Series::line(
                format!("{} {name}", first.mode),
                seen.iter().map(|row| (x(&row.place), rate(row)[0])),
            )
            .error_bars(seen.iter().map(|row| (rate(row)[1], rate(row)[2])))
            .colour(colour)
        };
        chart = chart
            .series(line("FER", |row| [row.fer, row.fer_low, row.fer_high]).with_dots())
            .series(line("BER", |row| [row.ber, row.ber_low, row.ber_high]).dashed());
        let rate = format!("{:.2}", first.counted_rate_bits);
        if let Some(gap) =
            gap_db(first.snr_db, first.counted_rate_bits).filter(|_| !rates.contains(&rate))
        {
            chart = chart.marker(x(first) - gap, format!("Shannon's limit, {rate} bit"));
            rates.push(rate);
        }
    }
    chart
}

pub fn crossings(setup: &Setup, target_fer: f64, crossings: &[Crossing]) -> Chart {
    let places = crossings.iter().map(|Crossing { place, .. }| Threshold {
        mode: &place.mode,
        snr_db: place.snr_db,
        rate_bits: place.counted_rate_bits,
    });
    thresholds(target_fer, &conditions(setup), places)
}

/// One line for each family of modes.
pub fn thresholds<'a>(
    fer: f64,
    conditions: &str,
    modes: impl Iterator<Item = Threshold<'a>>,
) -> Chart {
    let mut families: Vec<(&str, Vec<(f64, f64)>)> = Vec::new();
    let (mut low_db, mut high_db) = (f64::MAX, f64::MIN);
    for Threshold { mode, snr_db, rate_bits } in modes {
        low_db = low_db.min(snr_db - gap_db(snr_db, rate_bits).unwrap_or(0.0).max(0.0));
        high_db = high_db.max(snr_db);
        match families.iter_mut().find(|(name, _)| *name == family(mode)) {
            Some((_, points)) => points.push((snr_db, rate_bits)),
            None => families.push((family(mode), vec![(snr_db, rate_bits)])),
        }
    }
    let limit = (0..=100).map(|i| low_db + (high_db - low_db) * f64::from(i) / 100.0);
    let limit = Series::line("Shannon's limit", limit.map(|db| (db, capacity_bits(db))));
    let title = format!("Rate at FER {fer:e}: {conditions}");
    let mut chart =
        Chart::new(title, "Es/N0 (dB)", "Payload (bit/symbol)").series(limit.reference());
    for (colour, (name, mut points)) in families.into_iter().enumerate() {
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        chart = chart.series(Series::line(name, points).with_dots().colour(colour));
    }
    chart
}
