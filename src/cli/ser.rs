//! `gam ser disc:256 hr:256 --snr 15:35`: uncoded symbol error rates, simulated and by formula.

use serde::Serialize;

use super::numbers::{self, Range};
use super::sheet::Line;
use super::sweep::{self, Curve};
use super::table::Cell;
use crate::Result;
use crate::analysis::{self, Alphabet};
use crate::view::plot::{Chart, Series};

const EXAMPLES: &str = "\
Examples:
  gam ser disc:256 hr:256 --snr 15:35 --plot ser.svg
  gam ser my.toml qam:64 --snr 20,24 --symbols 10M --json
  gam ser pair:16 psk:4 --snr 0:12:2

The paper's approximations are shown for the designs that they describe, disc and hr.";

/// Simulate the uncoded symbol error rate of designs, beside the paper's approximations
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Es/N0 in dB: 5, -2:10:0.5 or 3,6,9
    #[arg(long, value_name = "RANGE", allow_hyphen_values = true)]
    snr: Range,
    /// The symbols to simulate at each SNR, up to 100M
    #[arg(long, value_name = "COUNT", default_value = "200k", value_parser = numbers::count)]
    symbols: u64,
    #[command(flatten)]
    sweep: sweep::Args,
}

#[derive(Serialize)]
pub struct Row {
    snr_db: f64,
    ser: f64,
    /// With 95% confidence.
    interval: (f64, f64),
    symbols: u64,
    errors: u64,
    approximation: Option<f64>,
    union_bound: Option<f64>,
    seed: u64,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let row =
            |alphabet: Alphabet, snr_db| measure(alphabet, snr_db, self.symbols, self.sweep.seed);
        let curves = self.sweep.over(&self.snr, row)?;
        self.sweep.present(&curves, || chart("Symbol error rate", &curves))
    }
}

pub fn measure(alphabet: Alphabet, snr_db: f64, symbols: u64, seed: u64) -> Result<Row> {
    let (count, approximation, union_bound) = match alphabet {
        Alphabet::Constellation(c) => (
            analysis::simulate_ser(c, snr_db, symbols, seed)?,
            analysis::approximate_ser(c, snr_db)?,
            Some(analysis::union_bound_ser(c, snr_db)),
        ),
        Alphabet::Pair(code) => {
            (analysis::simulate_pair_ser(code, snr_db, symbols, seed)?, None, None)
        }
    };
    let ser = count.rate();
    let interval = count.interval();
    let errors = count.errors;
    Ok(Row { snr_db, ser, interval, symbols, errors, approximation, union_bound, seed })
}

impl Line for Row {
    fn columns(&self) -> Vec<String> {
        "snr_db,ser,ser_low=interval/0,ser_high=interval/1,symbols,errors,approximation,union_bound,seed"
            .split(',')
            .map(String::from)
            .collect()
    }

    fn cells(&self) -> Vec<Cell> {
        let rate = |value: f64| format!("{value:.3e}");
        let simulated =
            if self.errors == 0 { format!("<{:.1e}", self.interval.1) } else { rate(self.ser) };
        vec![
            ("SNR dB", Some(format!("{:.2}", self.snr_db))),
            ("SER", Some(simulated)),
            ("errors", Some(self.errors.to_string())),
            ("approximation", self.approximation.map(rate)),
            ("union bound", self.union_bound.map(rate)),
        ]
    }
}

/// Simulated points beside the paper's approximation, or else the union bound.
pub fn chart(title: &str, curves: &[Curve<Row>]) -> Chart {
    let symbols = curves.iter().flat_map(|curve| &curve.rows).map(|row| row.symbols).max();
    let mut chart = Chart::new(title, "Es/N0 (dB)", "Symbol error rate")
        .log_y()
        .y_range(1.0 / symbols.unwrap_or(10) as f64, 1.0);
    for (colour, Curve { name, rows }) in curves.iter().enumerate() {
        let mut rows: Vec<&Row> = rows.iter().collect();
        rows.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        let seen = rows.iter().filter(|row| row.errors > 0);
        let dots = Series::points(
            format!("{name}, simulated"),
            seen.clone().map(|row| (row.snr_db, row.ser)),
        );
        chart = chart.series(dots.error_bars(seen.map(|row| row.interval)).colour(colour));
        let unseen =
            rows.iter().filter(|row| row.errors == 0).map(|row| (row.snr_db, row.interval.1));
        if unseen.clone().next().is_some() {
            chart = chart.series(
                Series::upper_bounds(format!("{name}, no errors: 95% bound"), unseen)
                    .colour(colour),
            );
        }
        let formula = |value: fn(&Row) -> Option<f64>| -> Option<Vec<_>> {
            rows.iter().map(|row| Some((row.snr_db, value(row)?))).collect()
        };
        if let Some(points) = formula(|row| row.approximation) {
            chart =
                chart.series(Series::line(format!("{name}, approximation"), points).colour(colour));
        } else if let Some(points) = formula(|row| row.union_bound) {
            chart = chart.series(
                Series::line(format!("{name}, union bound"), points).dashed().colour(colour),
            );
        }
    }
    chart
}
