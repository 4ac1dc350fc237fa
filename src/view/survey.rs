//! A survey's picture: its error rates beside simulated ones, and what it saw of the link.

use std::ops::ControlFlow;

use super::plot::{Chart, Page, Paragraph, Series};
use crate::Result;
use crate::dsp::to_db;
use crate::frame::Mode;
use crate::sim::{self, Experiment, Limits, Record, Shard};
use crate::survey::{Fact, Results, Step};

/// The frame error rate at a mode's threshold.
const THRESHOLD_FER: f64 = 0.01;
/// A curve is simulated downwards from the threshold, in steps of this many dB over the root of the
/// frame's symbols, until nearly all frames fail.
const STEP_DB_SYMBOLS: f64 = 20.0;
const MOST_POINTS: u32 = 6;
const ENOUGH_FER: f64 = 0.7;
/// The most symbols, and the errors that are enough, at each point of a normal frame.
const POINT_SYMBOLS: u64 = 600_000;
const POINT_ERRORS: u64 = 6;
/// With more modes, the curves that this link should follow would hide the rest.
const FEW_MODES: usize = 6;

struct Simulated {
    snr_db: f64,
    fer: f64,
    ber: f64,
}

/// One mode's steps, and its curve.
struct Curve<'a> {
    name: String,
    steps: Vec<&'a Step>,
    /// By rising Es/N0. The last point is the threshold.
    simulated: Vec<Simulated>,
}

/// One error rate of a step, with its interval.
struct Rate {
    value: f64,
    low: f64,
    high: f64,
}

#[derive(Clone, Copy)]
enum Axes {
    FerAgainstEsN0,
    BerAgainstEbN0,
}

impl Axes {
    fn chart(self) -> Chart {
        match self {
            Self::FerAgainstEsN0 => Chart::new("Frame error rate", "Es/N0 (dB)", "FER"),
            Self::BerAgainstEbN0 => Chart::new("Bit error rate", "Eb/N0 (dB)", "BER"),
        }
    }

    /// Where an Es/N0 of this step's mode lies on the x axis.
    fn x(self, step: &Step, snr_db: f64) -> f64 {
        match self {
            Self::FerAgainstEsN0 => snr_db,
            Self::BerAgainstEbN0 => snr_db - to_db(step.net_bits_per_symbol),
        }
    }

    fn measured(self, step: &Step) -> Rate {
        match self {
            Self::FerAgainstEsN0 => {
                Rate { value: step.fer, low: step.fer_low, high: step.fer_high }
            }
            Self::BerAgainstEbN0 => {
                Rate { value: step.ber, low: step.ber_low, high: step.ber_high }
            }
        }
    }

    fn simulated(self, point: &Simulated) -> f64 {
        match self {
            Self::FerAgainstEsN0 => point.fer,
            Self::BerAgainstEbN0 => point.ber,
        }
    }
}

/// Simulates each mode, which takes up to a second, and lays the page out.
pub(crate) fn page(results: &Results, mut progress: impl FnMut(&str)) -> Result<Page> {
    let mut curves: Vec<Curve> = Vec::new();
    for step in &results.steps {
        let name = step.name_among(&results.steps);
        if let Some(curve) = curves.iter_mut().find(|curve| curve.name == name) {
            curve.steps.push(step);
        } else {
            progress(&name);
            curves.push(Curve {
                name,
                steps: vec![step],
                simulated: simulate(&step.sent_mode()?)?,
            });
        }
    }
    let paragraphs = |facts: Vec<Fact>| {
        facts.into_iter().map(|fact| Paragraph { heading: fact.name, text: fact.text }).collect()
    };
    Ok(Page {
        title: "Survey of a link".into(),
        above: paragraphs(results.circumstances().into_iter().chain(results.verdict()).collect()),
        charts: vec![
            error_rates(Axes::FerAgainstEsN0, &curves),
            error_rates(Axes::BerAgainstEbN0, &curves),
            losses(results),
            spectrum(results),
            constellation(results)?,
            impulse_response(results),
        ],
        below: paragraphs(results.link_facts()),
    })
}

/// With ideal synchronisation in white noise.
fn simulate(mode: &Mode) -> Result<Vec<Simulated>> {
    let symbols = mode.length().symbols() as u64;
    let frames = POINT_SYMBOLS / symbols;
    let limits = Limits { frames, errors: POINT_ERRORS.max(frames / 12) };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let mut points: Vec<Simulated> = Vec::new();
    for index in 1..=MOST_POINTS {
        let snr_db =
            mode.threshold_db() - f64::from(index) * STEP_DB_SYMBOLS / (symbols as f64).sqrt();
        let experiment = Experiment::new(mode.clone(), snr_db);
        let mut record = Record::new(Shard::WHOLE);
        sim::run(&experiment, &mut record, limits, threads, |_| ControlFlow::Continue(()))?;
        let counts = record.counts(&experiment);
        let fer = counts.frame_errors as f64 / counts.frames as f64;
        if fer > points.first().map_or(THRESHOLD_FER, |point| point.fer) {
            points.insert(
                0,
                Simulated { snr_db, fer, ber: counts.bit_errors as f64 / counts.bits as f64 },
            );
        }
        if fer > ENOUGH_FER {
            break;
        }
    }
    // A frame that fails at the threshold has about as many wrong bits as one just below it.
    let ber = points.last().map_or(0.0, |point| THRESHOLD_FER * point.ber / point.fer);
    points.push(Simulated { snr_db: mode.threshold_db(), fer: THRESHOLD_FER, ber });
    Ok(points)
}

fn error_rates(axes: Axes, curves: &[Curve]) -> Chart {
    let steps = || curves.iter().flat_map(|curve| &curve.steps);
    let shown = |rate: Rate| if rate.value > 0.0 { rate.value } else { rate.high };
    let feet = curves.iter().filter_map(|curve| curve.simulated.last());
    let rates =
        steps().map(|step| shown(axes.measured(step))).chain(feet.map(|foot| axes.simulated(foot)));
    let least = rates.filter(|&rate| rate > 0.0).fold(THRESHOLD_FER, f64::min);
    // The room below the lowest point holds the modes' names.
    let floor = 10f64.powf((least.log10() - 0.6).floor());
    let xs = steps().flat_map(|step| {
        [step.snr_db, Some(step.threshold_db)].into_iter().flatten().map(|db| axes.x(step, db))
    });
    let spare =
        1.0 + 0.12 * (xs.clone().fold(f64::MIN, f64::max) - xs.clone().fold(f64::MAX, f64::min));
    let left = xs.clone().fold(f64::MAX, f64::min) - spare.min(2.0);
    let right = xs.fold(f64::MIN, f64::max) + spare;
    let has_few = curves.len() <= FEW_MODES;
    let dashed = if has_few { ", dashed with the loss" } else { "" };
    let note = format!("Lines: simulated{dashed}. Dots: measured. ▼ No errors: 95% bound");
    let mut chart = axes.chart().note(note).log_y().x_range(left, right).y_range(floor, 1.0);
    for (colour, curve) in curves.iter().enumerate() {
        let x = |snr_db: f64| axes.x(curve.steps[0], snr_db);
        let line = |shift_db: f64| {
            let place = |point: &Simulated| (x(point.snr_db + shift_db), axes.simulated(point));
            Series::line("", curve.simulated.iter().map(place)).colour(colour)
        };
        chart = chart.series(line(0.0));
        let distance = |step: &&&Step| step.margin_db.map_or(f64::MAX, f64::abs);
        let nearest = curve.steps.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        if let Some(loss_db) = nearest.and_then(|step| step.loss_db).filter(|_| has_few) {
            chart = chart.series(line(loss_db).dashed());
        }
        // A label starts to the right of its point, and this centres it under the curve.
        let half_name = (right - left) * (0.012 + 0.0055 * curve.name.len() as f64);
        let row = if has_few { colour % 2 } else { colour % 4 };
        let height = floor * (least / floor).powf(0.97 - 0.22 * row as f64);
        let foot = ((x(curve.steps[0].threshold_db) - half_name).max(left), height);
        chart = chart.series(Series::line("", [foot]).colour(colour).labels([&curve.name]));

        let heard =
            curve.steps.iter().filter_map(|step| Some((x(step.snr_db?), axes.measured(step))));
        let (seen, unseen): (Vec<_>, Vec<_>) = heard.partition(|(_, rate)| rate.value > 0.0);
        let dots = Series::points("", seen.iter().map(|(db, rate)| (*db, rate.value)));
        let bars = seen.iter().map(|(_, rate)| (rate.low, rate.high));
        let bounds = Series::upper_bounds("", unseen.iter().map(|(db, rate)| (*db, rate.high)));
        // Modes that are sent at one level have one Es/N0, so each mark is smaller than the last.
        let is_nested = has_few && matches!(axes, Axes::FerAgainstEsN0);
        let extra_px = if is_nested { 2.0 * (curves.len() - 1 - colour) as f64 } else { 0.0 };
        let dots = dots.error_bars(bars).with_dot_radius(3.0 + extra_px / 2.0);
        let bounds = bounds.with_dot_radius(4.5 + extra_px);
        chart = chart.series(dots.colour(colour)).series(bounds.colour(colour));
    }
    chart
}

fn losses(results: &Results) -> Chart {
    let losses_db = || results.steps.iter().filter_map(|step| step.loss_db);
    let highest_db = losses_db().fold(0.5, f64::max);
    let mut chart = Chart::new("Implementation loss", "Payload bits a data symbol", "Loss (dB)")
        .note("The Es/N0 that this link needs beyond each mode's simulated threshold")
        .y_range(losses_db().fold(0.0, f64::min), 1.3 * highest_db);
    let gains = results.steps.chunk_by(|a, b| a.tx_gain_db == b.tx_gain_db);
    let has_one_gain = gains.clone().count() == 1;
    for steps in gains {
        let mut points: Vec<_> =
            steps.iter().filter_map(|step| Some((step.bits_per_symbol, step.loss_db?))).collect();
        if points.is_empty() {
            continue;
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let name =
            if has_one_gain { String::new() } else { format!("gain {} dB", steps[0].tx_gain_db) };
        let values = points.iter().filter(|_| has_one_gain).map(|point| format!("{:.1}", point.1));
        chart = chart.series(Series::line(name, points.clone()).with_dots().labels(values));
    }
    chart
}

fn spectrum(results: &Results) -> Chart {
    let (scale, unit) = match results.conditions.symbol_rate_hz {
        Some(hz) if hz >= 5e5 => (hz / 1e6, "MHz"),
        Some(hz) => (hz / 1e3, "kHz"),
        None => (1.0, "symbol rates"),
    };
    let chart =
        Chart::new("Spectrum", format!("Frequency from the centre ({unit})"), "Density (dB)");
    let Some(spectrum) = &results.link.spectrum else {
        return chart.note("The steps were too short");
    };
    let line = |name: &str, densities_db: &[f64]| {
        let frequency =
            |bin: u32| spectrum.first_symbol_rates + f64::from(bin) * spectrum.step_symbol_rates;
        Series::line(name, (0..).zip(densities_db).map(|(bin, &db)| (scale * frequency(bin), db)))
    };
    let lowest_db = spectrum.signal_db.iter().fold(0.0, |low: f64, &db| low.min(db));
    let highest_db = spectrum.signal_db.iter().fold(0.0, |high: f64, &db| high.max(db));
    let edge = scale * (1.0 + results.conditions.rolloff) / 2.0;
    chart
        .note(format!("{}; the dashed lines bound its channel", results.shown_step()))
        .y_range(lowest_db - 5.0, highest_db + 5.0)
        .series(line("signal", &spectrum.signal_db))
        .series(line("silence", &spectrum.silence_db))
        .marker(-edge, "")
        .marker(edge, "")
}

fn constellation(results: &Results) -> Result<Chart> {
    let step = &results.steps[results.link.step];
    let heard = results.link.constellation.iter().map(|&[i, q]| (f64::from(i), f64::from(q)));
    let mode = step.sent_mode()?;
    let sent = mode.constellation().points().iter().map(|point| (point.re, point.im));
    let evm = step.evm_db.map(|db| format!(", EVM {db:.1} dB")).unwrap_or_default();
    Ok(Chart::new("Constellation", "I", "Q")
        .note(format!("{}{evm}; black: sent", results.shown_step()))
        .square()
        .series(Series::points("", heard).with_dot_radius(1.5).colour(5))
        .series(Series::points("", sent).with_dot_radius(1.0).reference()))
}

fn impulse_response(results: &Results) -> Chart {
    const FLOOR_DB: f64 = -40.0;
    let paths = &results.link.impulse_response;
    let delays = || paths.iter().map(|path| path.delay_symbols);
    let spread = results
        .link
        .delay_spread_symbols
        .map(|spread| format!("RMS delay spread {spread:.2} symbols"));
    let chart = Chart::new("Impulse response", "Delay (symbols)", "Power (dB)")
        .note(spread.unwrap_or_else(|| "No frame was found".into()))
        .x_range(delays().fold(0.0, f64::min) - 2.0, 1.05 * delays().fold(4.0, f64::max) + 2.0)
        .y_range(FLOOR_DB, 3.0)
        .series(
            Series::points("", paths.iter().map(|path| (path.delay_symbols, path.gain_db)))
                .colour(0),
        );
    let stem = |path: &crate::survey::Path| {
        Series::line("", [FLOOR_DB, path.gain_db].map(|db| (path.delay_symbols, db))).colour(0)
    };
    paths.iter().take(200).map(stem).fold(chart, Chart::series)
}
