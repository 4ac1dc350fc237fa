//! Error rates against SNR, and rates against thresholds, each beside Shannon's limit.

use super::style::{Show, Style};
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

fn conditions<'a>(setup: &Setup, mut points: impl Iterator<Item = &'a OperatingPoint>) -> String {
    let sync = setup.pilots().map_or("ideal synchronisation", |_| "whole receiver");
    if points.any(|at| !at.has_own_code()) {
        return sync.into();
    }
    format!("{} frames, {sync}", setup.frame)
}

/// The air format, each labelling with the families that have it, and the channel.
fn note<'a>(setup: &Setup, points: impl Iterator<Item = &'a OperatingPoint>) -> String {
    let mut groups = std::collections::BTreeMap::<&str, Vec<&str>>::new();
    let mut has_own_code = false;
    for at in points {
        has_own_code |= at.has_own_code();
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
    let channel = channel.or(setup.fading.map(|fading| format!("; fading {fading}")));
    let air = if has_own_code { format!("Air {}{backoff}; ", setup.air) } else { String::new() };
    format!(
        "{air}{}{}",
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

/// One run's measurements, curve after curve.
pub struct Run<'a> {
    pub setup: &'a Setup,
    pub rows: &'a [Measurement],
}

/// Each curve with one entry in the legend, beside the limits for its rate.
pub fn error_rates(runs: &[Run], style: &Style) -> Chart {
    let first = &runs[0];
    let rows = || runs.iter().flat_map(|run| run.rows);
    let (what, axis) = match style.show {
        Show::Fer => ("Frame error rate", "FER"),
        Show::Ber => ("Bit error rate", "BER"),
        Show::Both => ("Error rates", "FER (solid) and BER (dashed)"),
    };
    let has_other_axis = |run: &Run| snr_axis(run.setup, false) != snr_axis(first.setup, false);
    let mut x_label = snr_axis(first.setup, style.per_bit).to_owned();
    if runs.iter().any(has_other_axis) {
        x_label =
            format!("{}, of the peak under a peak limit", x_label.trim_start_matches("Peak "));
    }
    let points = || rows().map(|row| &row.at);
    let has_bounds = rows().any(|row| row.fer == 0.0);
    let bounds = has_bounds.then(|| "a triangle means no errors: 95% bound".to_owned());
    let mut chart = match runs {
        [run] => Chart::new(format!("{what}: {}", conditions(run.setup, points())), x_label, axis)
            .note(
                [note(run.setup, points())]
                    .into_iter()
                    .chain(bounds)
                    .collect::<Vec<_>>()
                    .join("; "),
            ),
        _ => Chart::new(what, x_label, axis).note(bounds.unwrap_or_default()),
    };
    let least_fer = rows().map(|row| row.fer_high.min(0.1)).fold(0.1, f64::min) / 10.0;
    let curves = runs.iter().flat_map(|run| {
        run.rows.chunk_by(|a, b| a.at.mode == b.at.mode).map(|rows| Run { setup: run.setup, rows })
    });
    for (colour, curve) in curves.clone().enumerate() {
        chart = measured(curve.rows, style)
            .map(|series| series.colour(colour))
            .fold(chart, Chart::series);
    }
    let mut limits = Limits { style, least_fer, drawn: Vec::new() };
    style.titled(curves.fold(chart.log_y(), |chart, curve| limits.add(chart, &curve)))
}

fn x(at: &OperatingPoint, style: &Style) -> f64 {
    if style.per_bit { at.ebn0_db } else { at.snr_db }
}

/// A curve's lines. A point without errors shows its upper bound.
fn measured(rows: &[Measurement], style: &Style) -> impl Iterator<Item = Series> {
    type Rate = fn(&Measurement) -> [f64; 3];
    let fer: Rate = |row| [row.fer, row.fer_low, row.fer_high];
    let ber: Rate = |row| [row.ber, row.ber_low, row.ber_high];
    let main = if style.show == Show::Ber { ber } else { fer };
    let (mut seen, unseen): (Vec<_>, Vec<_>) = rows.iter().partition(|row| main(row)[0] > 0.0);
    seen.sort_by(|a, b| a.at.snr_db.total_cmp(&b.at.snr_db));
    let line = |name: &str, rate: Rate| {
        Series::line(name, seen.iter().map(|row| (x(&row.at, style), rate(row)[0])))
            .error_bars(seen.iter().map(|row| (rate(row)[1], rate(row)[2])))
    };
    let name = &*style.name(&rows[0].at.mode);
    let bounds = unseen.iter().map(|row| (x(&row.at, style), main(row)[2]));
    let all = [
        (!seen.is_empty()).then(|| line(name, main).with_dots()),
        (style.show == Show::Both).then(|| line("", ber).dashed()),
        Some(Series::upper_bounds(if seen.is_empty() { name } else { "" }, bounds)),
    ];
    all.into_iter().flatten()
}

/// Draws each limit once, and names each kind of them once.
struct Limits<'a> {
    style: &'a Style<'a>,
    least_fer: f64,
    drawn: Vec<String>,
}

impl Limits<'_> {
    fn is_new(&mut self, what: String) -> bool {
        let is_new = !self.drawn.contains(&what);
        self.drawn.push(what);
        is_new
    }

    fn line(&mut self, name: &str, points: impl Iterator<Item = (f64, f64)>) -> Series {
        Series::line(if self.is_new(name.into()) { name } else { "" }, points).reference()
    }

    fn add(&mut self, mut chart: Chart, curve: &Run) -> Chart {
        let at = &curve.rows[0].at;
        let rate_bits = at.counted_rate_bits;
        let offset_db = x(at, self.style) - at.snr_db;
        let shows_fer = self.style.show != Show::Ber;
        let Some(fading) = curve.setup.fading else {
            let label = format!("Shannon's limit, {rate_bits:.2} bit");
            if at.gap_db.is_finite() && self.is_new(label.clone()) {
                chart = chart.marker(x(at, self.style) - at.gap_db, label);
            }
            let Some(symbols) = at.coded_symbols.filter(|_| shows_fer) else { return chart };
            if !self.is_new(format!("{rate_bits:.2} in {symbols}")) {
                return chart;
            }
            let best = best_code(rate_bits, symbols, self.least_fer);
            let best = best.map(|(db, fer)| (db + offset_db, fer));
            return chart.series(self.line("Normal approximation, FER", best));
        };
        if !self.is_new(format!("{rate_bits:.2} in {fading}")) {
            return chart;
        }
        let outage = fading.outage(at.frame_symbols as usize);
        if fading.is_fast() {
            let label = format!("Ergodic capacity, {rate_bits:.2} bit");
            return chart.marker(outage.snr_db(0.5, rate_bits) + offset_db, label);
        }
        if !shows_fer {
            return chart;
        }
        let first_db = outage.snr_db(0.5, rate_bits);
        let last_db = outage.snr_db(self.least_fer.max(outage.resolution()), rate_bits);
        let snrs_db = (0..=20).map(|step| first_db + (last_db - first_db) * f64::from(step) / 20.0);
        let bound = snrs_db.map(|db| (db + offset_db, outage.probability(db, rate_bits)));
        chart.series(self.line("Outage bound, FER", bound).dashed())
    }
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
    let chart = thresholds(target_fer, &conditions(setup, points.clone()), places)
        .x_label(snr_axis(setup, false))
        .note(note(setup, points.clone()));
    let best = |at: &OperatingPoint| {
        if let Some(fading) = setup.fading {
            let outage = fading.outage(at.frame_symbols as usize);
            let probability = if fading.is_fast() { 0.5 } else { target_fer };
            return (probability >= outage.resolution())
                .then(|| (outage.snr_db(probability, at.counted_rate_bits), at.counted_rate_bits));
        }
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
        let name = match setup.fading {
            Some(fading) if fading.is_fast() => "Ergodic capacity",
            Some(_) => "Outage bound",
            None => "Normal approximation",
        };
        chart.series(Series::line(name, best).reference().dashed().with_dot_radius(1.5))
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
