//! `gam mi my.toml qam:64 --snr 0:25`: mutual information against SNR.

use serde::Serialize;

use super::numbers::{self, Range};
use super::sheet::Line;
use super::status::Status;
use super::sweep::{self, Curve};
use super::table::Cell;
use crate::analysis::{self, Alphabet, DesignSpec, capacity_bits};
use crate::view::plot::{Chart, Series};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  gam mi my.toml qam:64 --snr 0:25 --plot mi.svg
  gam mi pb-5 qam-5 --snr 14:18:0.5 --csv
  gam mi hr:16 g1:16 gp1:16 --snr 5,10,15
  gam mi pb:512 --snr 20 --levels --monte-carlo 1M
  gam mi pb:256:entropy=6.5 qam:64 --rate 5";

/// The two-symbol code has four dimensions, too many for the quadrature.
const PAIR_SAMPLES: u64 = 100_000;

/// Compute the mutual information of designs, and their gap to capacity
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Es/N0 in dB: 5, -2:10:0.5 or 3,6,9
    #[arg(
        long,
        value_name = "RANGE",
        allow_hyphen_values = true,
        required_unless_present = "rate"
    )]
    snr: Option<Range>,
    /// Find the SNR at which the mutual information equals this rate
    #[arg(long, value_name = "BITS", value_parser = numbers::finite, conflicts_with = "snr")]
    #[arg(allow_negative_numbers = true)]
    rate: Option<f64>,
    /// Add the rate of each index bit, least significant first, given those before it
    #[arg(long)]
    levels: bool,
    /// Add the paper's Monte Carlo estimate from this many symbols, up to 100M
    #[arg(long, value_name = "SYMBOLS", value_parser = numbers::count)]
    monte_carlo: Option<u64>,
    #[command(flatten)]
    sweep: sweep::Args,
}

#[derive(Serialize)]
struct Row {
    snr_db: f64,
    mi: f64,
    capacity: f64,
    gap_db: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    level_rates: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    monte_carlo: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    standard_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seed: Option<u64>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let curves = match &self.snr {
            Some(range) => {
                self.sweep.over(range, |alphabet, snr_db| self.measure(alphabet, snr_db))
            }
            None => self.sweep.each(&Status::new(), |spec| Ok(vec![self.at_rate(spec)?])),
        }?;
        self.sweep.present(&curves, || {
            let line = |curve: &Curve<Row>| {
                (curve.name.clone(), curve.rows.iter().map(|row| (row.snr_db, row.mi)).collect())
            };
            chart("Mutual information", curves.iter().map(line).collect())
        })
    }

    fn at_rate(&self, spec: &DesignSpec) -> Result<Row> {
        let (DesignSpec::Fixed(design), Some(rate)) = (spec, self.rate) else {
            return Err(Error::Usage(
                "--rate needs one fixed constellation: a file, a closed form, \
                 or an optimised kind with its SNR, as in g1:16:snr=10"
                    .into(),
            ));
        };
        let snr_db = analysis::snr_db_for_rate(design.constellation(), rate)
            .map_err(|error| Error::Usage(format!("{}: {error}", design.name())))?;
        self.measure(Alphabet::Constellation(design.constellation()), snr_db)
    }

    fn measure(&self, alphabet: Alphabet, snr_db: f64) -> Result<Row> {
        let seed = self.sweep.seed;
        let (mi, level_rates, estimate) = match alphabet {
            Alphabet::Constellation(c) => {
                let estimate = |samples| analysis::estimate_information(c, snr_db, samples, seed);
                let estimate = self.monte_carlo.map(estimate).transpose()?;
                let levels = self.levels.then(|| analysis::level_rates(c, snr_db));
                (analysis::mutual_information(c, snr_db), levels, estimate)
            }
            Alphabet::Pair(code) => {
                let samples = self.monte_carlo.unwrap_or(PAIR_SAMPLES);
                let estimate = analysis::estimate_pair_information(code, snr_db, samples, seed)?;
                (estimate.bits, None, Some(estimate))
            }
        };
        Ok(Row {
            snr_db,
            mi,
            capacity: capacity_bits(snr_db),
            gap_db: analysis::gap_db(snr_db, mi),
            level_rates,
            monte_carlo: estimate.map(|estimate| estimate.bits),
            standard_error: estimate.map(|estimate| estimate.standard_error_bits),
            seed: estimate.map(|_| seed),
        })
    }
}

impl Line for Row {
    fn columns(&self) -> Vec<String> {
        let fields = ["snr_db", "mi", "capacity", "gap_db"].into_iter();
        let estimate = self.monte_carlo.iter().flat_map(|_| ["monte_carlo", "standard_error"]);
        let levels = (0..self.level_rates.as_ref().map_or(0, Vec::len))
            .map(|k| format!("level_{k}=level_rates/{k}"));
        let seed = self.seed.map(|_| "seed".into());
        fields.chain(estimate).map(String::from).chain(levels).chain(seed).collect()
    }

    fn cells(&self) -> Vec<Cell> {
        let estimate = self.monte_carlo.zip(self.standard_error);
        let rates =
            |rates: &Vec<f64>| rates.iter().map(|bits| format!("{bits:.3}")).collect::<Vec<_>>();
        vec![
            ("SNR dB", Some(format!("{:.2}", self.snr_db))),
            ("MI bit", Some(format!("{:.4}", self.mi))),
            ("capacity", Some(format!("{:.4}", self.capacity))),
            ("gap dB", self.gap_db.map(|db| format!("{db:.3}"))),
            ("Monte Carlo", estimate.map(|(bits, error)| format!("{bits:.4} ± {error:.4}"))),
            ("level rates", self.level_rates.as_ref().map(|levels| rates(levels).join(" "))),
        ]
    }
}

/// Named curves of (SNR, MI) under Shannon's, which is cut off a little above the highest.
pub fn chart(title: &str, mut curves: Vec<(String, Vec<(f64, f64)>)>) -> Chart {
    curves.iter_mut().for_each(|(_, points)| points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let points = || curves.iter().flat_map(|(_, points)| points);
    let first_db = points().map(|point| point.0).fold(f64::INFINITY, f64::min);
    let last_db = points().map(|point| point.0).fold(f64::NEG_INFINITY, f64::max);
    let top_bits = 1.15 * points().map(|point| point.1).fold(0.0, f64::max);
    // A single SNR still gets a stretch of the curve.
    let (first_db, span_db) =
        if last_db > first_db { (first_db, last_db - first_db) } else { (first_db - 1.0, 2.0) };
    let snrs = (0..=50).map(|step| first_db + span_db * f64::from(step) / 50.0);
    let capacity = Series::line("Shannon capacity", snrs.map(|db| (db, capacity_bits(db))));
    let chart = Chart::new(title, "Es/N0 (dB)", "Mutual information (bit/symbol)")
        .y_range(0.0, top_bits)
        .series(capacity.reference());
    curves.into_iter().fold(chart, |chart, (name, points)| {
        let is_sparse = points.len() < 8;
        let line = Series::line(name, points);
        chart.series(if is_sparse { line.with_dots() } else { line })
    })
}
