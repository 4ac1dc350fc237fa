//! Error rates against SNR, and rates against thresholds, each beside Shannon's limit.

use crate::analysis::{
    capacity_bits, gap_db, normal_approximation_fer, normal_approximation_snr_db,
};
use crate::sim::{Crossing, Measurement, OperatingPoint, Setup};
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
    let sync = setup.pilots().map_or("ideal synchronisation", |_| "whole receiver");
    format!("{} frames, {sync}", setup.frame)
}

/// The air format, each labelling with the families that have it, and the channel.
fn note<'a>(setup: &Setup, points: impl Iterator<Item = &'a OperatingPoint>) -> String {
    let mut groups = std::collections::BTreeMap::<&str, Vec<&str>>::new();
    for at in points {
        let families = groups.entry(&at.labels).or_default();
        if !families.contains(&family(&at.mode)) {
            families.push(family(&at.mode));
        }
    }
    let describe = |(labels, families): (&&str, &Vec<&str>)| match groups.len() {
        1 => format!("{labels} labels"),
        _ => format!("{labels} labels for {}", families.join(", ")),
    };
    let backoff = setup.backoff.map(|backoff| format!("; back-off {backoff}")).unwrap_or_default();
    let channel = setup.impairments().map(|channel| format!("; channel {}", channel.words()));
    format!(
        "Air {}{backoff}; {}{}",
        setup.air,
        groups.iter().map(describe).collect::<Vec<_>>().join("; "),
        channel.unwrap_or_default()
    )
}

fn snr_axis(setup: &Setup, per_bit: bool) -> &'static str {
    let is_peak = setup.impairments().is_some_and(|channel| channel.peak_limit.is_some());
    match (is_peak, per_bit) {
        (false, false) => "Es/N0 (dB)",
        (false, true) => "Eb/N0 (dB)",
        (true, false) => "Peak Es/N0 (dB)",
        (true, true) => "Peak Eb/N0 (dB)",
    }
}

/// FER as solid lines and BER as dashed ones. A point without errors shows its FER's upper bound.
pub fn error_rates(setup: &Setup, rows: &[Measurement], per_bit: bool) -> Chart {
    let x = |at: &OperatingPoint| if per_bit { at.ebn0_db } else { at.snr_db };
    let title = format!("Error rates: {}", conditions(setup));
    let mut chart = Chart::new(title, snr_axis(setup, per_bit), "Error rate")
        .log_y()
        .note(note(setup, rows.iter().map(|row| &row.at)));
    let least_fer = rows.iter().map(|row| row.fer_high.min(0.1)).fold(0.1, f64::min) / 10.0;
    let mut limits = Vec::new();
    let mut approximations = Vec::new();
    for (colour, curve) in rows.chunk_by(|a, b| a.at.mode == b.at.mode).enumerate() {
        let first = &curve[0].at;
        let (mut seen, unseen): (Vec<_>, Vec<_>) =
            curve.iter().partition(|row| row.counts.frame_errors > 0);
        seen.sort_by(|a, b| a.at.snr_db.total_cmp(&b.at.snr_db));
        let line = |name: &str, rate: fn(&Measurement) -> [f64; 3]| {
            Series::line(
                format!("{} {name}", first.mode),
                seen.iter().map(|row| (x(&row.at), rate(row)[0])),
            )
            .error_bars(seen.iter().map(|row| (rate(row)[1], rate(row)[2])))
            .colour(colour)
        };
        if !seen.is_empty() {
            chart = chart
                .series(line("FER", |row| [row.fer, row.fer_low, row.fer_high]).with_dots())
                .series(line("BER", |row| [row.ber, row.ber_low, row.ber_high]).dashed());
        }
        if !unseen.is_empty() {
            let bounds = unseen.iter().map(|row| (x(&row.at), row.fer_high));
            chart = chart.series(
                Series::upper_bounds(
                    format!("{}, no errors: 95% bound on FER", first.mode),
                    bounds,
                )
                .colour(colour),
            );
        }
        let rate = format!("{:.2}", first.counted_rate_bits);
        if !limits.contains(&rate) && first.gap_db.is_finite() {
            chart = chart.marker(x(first) - first.gap_db, format!("Shannon's limit, {rate} bit"));
            limits.push(rate.clone());
        }
        if let Some(symbols) = first.coded_symbols.filter(|_| !approximations.contains(&rate)) {
            let name = if approximations.is_empty() { "Normal approximation, FER" } else { "" };
            let best = best_code(first.counted_rate_bits, symbols, least_fer);
            let offset_db = x(first) - first.snr_db;
            chart = chart.series(
                Series::line(name, best.map(|(db, fer)| (db + offset_db, fer))).reference(),
            );
            approximations.push(rate);
        }
    }
    chart
}

/// The normal approximation's FER against SNR, from one half down to `least_fer`.
fn best_code(rate_bits: f64, symbols: usize, least_fer: f64) -> impl Iterator<Item = (f64, f64)> {
    let [first_db, last_db] =
        [0.5, least_fer].map(|fer| normal_approximation_snr_db(fer, rate_bits, symbols));
    let snrs_db =
        (0..=20).map(move |step| first_db + (last_db - first_db) * f64::from(step) / 20.0);
    snrs_db.map(move |db| (db, normal_approximation_fer(db, rate_bits, symbols)))
}

pub fn crossings(setup: &Setup, target_fer: f64, crossings: &[Crossing]) -> Chart {
    let points = crossings.iter().map(|crossing| &crossing.at);
    let places = points.clone().map(|at| Threshold {
        mode: &at.mode,
        snr_db: at.snr_db,
        rate_bits: at.counted_rate_bits,
    });
    let chart = thresholds(target_fer, &conditions(setup), places)
        .x_label(snr_axis(setup, false))
        .note(note(setup, points.clone()));
    let best = |at: &OperatingPoint| {
        Some((
            normal_approximation_snr_db(target_fer, at.counted_rate_bits, at.coded_symbols?),
            at.counted_rate_bits,
        ))
    };
    let mut best: Vec<(f64, f64)> = points.filter_map(best).collect();
    best.sort_by(|a, b| a.1.total_cmp(&b.1));
    if best.is_empty() {
        chart
    } else {
        chart.series(
            Series::line("Normal approximation", best).reference().dashed().with_dot_radius(1.5),
        )
    }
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
