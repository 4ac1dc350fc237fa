//! `gam mi my.toml qam:64 --snr 0:25`: mutual information against SNR.

use serde::Serialize;

use super::numbers::{self, Range};
use super::recipe::Labels;
use super::sheet::Line;
use super::status::Status;
use super::sweep::{self, Curve};
use super::table::Cell;
use crate::analysis::{self, Alphabet, DesignSpec, capacity_bits};
use crate::constellation::{Constellation, Labelling};
use crate::error::require;
use crate::view::plot::{Chart, Series};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  gam mi my.toml qam:64 --snr 0:25 --plot mi.svg
  gam mi pb-5 qam-5 --snr 14:18:0.5 --csv
  gam mi hr:16 g1:16 gp1:16 --snr 5,10,15
  gam mi pb:512 --snr 20 --levels --monte-carlo 1M
  gam mi pb:256:entropy=6.5 qam:64 --rate 5
  gam mi hr:64 qam:64 --gmi --labels searched --rate 4";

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
    /// Find the SNR at which the mutual information, or with --gmi the GMI, equals this rate
    #[arg(long, value_name = "BITS", value_parser = numbers::finite, conflicts_with = "snr")]
    #[arg(allow_negative_numbers = true)]
    rate: Option<f64>,
    /// Add the rate of each index bit, least significant first, given those before it
    #[arg(long)]
    levels: bool,
    /// Add the GMI, the rate that one binary code can reach with these labels, and plot that
    #[arg(long)]
    gmi: bool,
    /// Give the designs other labels; a search is made anew at each SNR [default: as they are]
    #[arg(long, ignore_case = true, requires = "gmi")]
    labels: Option<Labels>,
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
    #[serde(flatten)]
    bitwise: Option<Bitwise>,
    #[serde(skip_serializing_if = "Option::is_none")]
    level_rates: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    monte_carlo: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    standard_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seed: Option<u64>,
}

/// What one binary code can do.
#[derive(Serialize)]
struct Bitwise {
    gmi: f64,
    gmi_gap_db: Option<f64>,
    labels: String,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let curves = match &self.snr {
            Some(range) => self.sweep.over(range, |alphabet, snr_db| match alphabet {
                Alphabet::Constellation(own) => {
                    self.measure(Alphabet::Constellation(&self.labelled(own, snr_db)), snr_db)
                }
                pair => self.measure(pair, snr_db),
            }),
            None => self.sweep.each(&Status::new(), |spec| Ok(vec![self.at_rate(spec)?])),
        }?;
        self.sweep.present(&curves, || {
            let point = |row: &Row| (row.snr_db, row.bitwise.as_ref().map_or(row.mi, |b| b.gmi));
            let line =
                |curve: &Curve<Row>| (curve.name.clone(), curve.rows.iter().map(point).collect());
            let lines = curves.iter().map(line).collect();
            if self.gmi {
                chart("Generalised mutual information", lines).y_label("GMI (bit/symbol)")
            } else {
                chart("Mutual information", lines)
            }
        })
    }

    /// A design that has no Gray labels keeps its own, as its row then says.
    fn labelled(&self, own: &Constellation, snr_db: f64) -> Constellation {
        match self.labels {
            Some(Labels::Searched) => analysis::search_labels(own, snr_db, self.sweep.seed),
            Some(Labels::Gray) => own.with_gray_labels().unwrap_or_else(|| own.clone()),
            None => own.clone(),
        }
    }

    fn bitwise(&self, constellation: &Constellation, snr_db: f64) -> Bitwise {
        let gmi = analysis::gmi(constellation, snr_db);
        let labels = match constellation.labelling() {
            Labelling::Index if self.labels == Some(Labels::Searched) => {
                Labelling::Searched.to_string()
            }
            Labelling::Index => "as given".into(),
            known => known.to_string(),
        };
        Bitwise { gmi, gmi_gap_db: analysis::gap_db(snr_db, gmi), labels }
    }

    fn at_rate(&self, spec: &DesignSpec) -> Result<Row> {
        let (DesignSpec::Fixed(design), Some(rate)) = (spec, self.rate) else {
            return Err(Error::Usage(
                "--rate needs one fixed constellation: a file, a closed form, \
                 or an optimised kind with its SNR, as in g1:16:snr=10"
                    .into(),
            ));
        };
        let named = |error| Error::Usage(format!("{}: {error}", design.name()));
        let own = design.constellation();
        let labelled = self.labelled(own, analysis::label_snr_db(own, Some(rate)).map_err(named)?);
        let solve = if self.gmi { analysis::snr_db_for_gmi } else { analysis::snr_db_for_rate };
        self.measure(Alphabet::Constellation(&labelled), solve(&labelled, rate).map_err(named)?)
    }

    fn measure(&self, alphabet: Alphabet, snr_db: f64) -> Result<Row> {
        let seed = self.sweep.seed;
        let mut bitwise = None;
        let (mi, level_rates, estimate) = match alphabet {
            Alphabet::Constellation(c) => {
                let estimate = |samples| analysis::estimate_information(c, snr_db, samples, seed);
                let estimate = self.monte_carlo.map(estimate).transpose()?;
                bitwise = self.gmi.then(|| self.bitwise(c, snr_db));
                let levels = self.levels.then(|| analysis::level_rates(c, snr_db));
                (analysis::mutual_information(c, snr_db), levels, estimate)
            }
            Alphabet::Pair(code) => {
                require!(!self.gmi, "the two-symbol code has no labels, and so no GMI");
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
            bitwise,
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
        let bitwise = self.bitwise.iter().flat_map(|_| ["gmi", "gmi_gap_db", "labels"]);
        fields.chain(bitwise).chain(estimate).map(String::from).chain(levels).chain(seed).collect()
    }

    fn cells(&self) -> Vec<Cell> {
        let estimate = self.monte_carlo.zip(self.standard_error);
        let rates =
            |rates: &Vec<f64>| rates.iter().map(|bits| format!("{bits:.3}")).collect::<Vec<_>>();
        let bitwise = self.bitwise.as_ref();
        vec![
            ("SNR dB", Some(format!("{:.2}", self.snr_db))),
            ("MI bit", Some(format!("{:.4}", self.mi))),
            ("capacity", Some(format!("{:.4}", self.capacity))),
            ("gap dB", self.gap_db.map(|db| format!("{db:.3}"))),
            ("GMI bit", bitwise.map(|bitwise| format!("{:.4}", bitwise.gmi))),
            (
                "its gap dB",
                bitwise.and_then(|bitwise| bitwise.gmi_gap_db).map(|db| format!("{db:.3}")),
            ),
            ("labels", bitwise.map(|bitwise| bitwise.labels.clone())),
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
