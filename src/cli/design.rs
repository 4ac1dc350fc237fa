//! `gam design gp1 --points 64 --snr 15 -o my.toml`: makes a design, describes it and saves it.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::json;

use super::output;
use super::output::{check_folder, check_plot};
use super::status::{Status, describe};
use crate::Result;
use crate::analysis::{
    Kind, Recipe, gap_db, gmi, level_rates, mutual_information, power_polynomial,
};
use crate::constellation::{Constellation, Design};
use crate::error::DesignError;
use crate::iq::Paths;
use crate::view::plot::{Chart, Series};

const EXAMPLES: &str = "\
Examples:
  gam design pb --points 256 --entropy 6.5 --snr 15
  gam design gp1 --points 64 --snr 15 -o my.toml --plot my.svg
  gam design g1 --points 64 --snr 15 --papr 2 --mean subtract --json
  gam design disc --points 1024 --papr 1.76
  gam design p1 --from hr:64 --snr 12
  gam design qam --points 256 --entropy 6.5";

/// Make a constellation from the paper, or QAM or PSK to compare it with
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    recipe: super::recipe::Args,
    /// The name in tables and legends [default: its word, such as qam:256:entropy=6.5]
    #[arg(long)]
    name: Option<String>,
    /// Save the design as TOML; - prints it in place of the summary
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the points and their figures as JSON
    #[arg(long)]
    json: bool,
    /// Draw the points into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

#[derive(Serialize)]
struct Report<'a> {
    name: &'a str,
    entropy: f64,
    /// The ξ of a geometric pmf.
    xi: Option<f64>,
    /// The cₖ of g2: rₙ² = Σ cₖ·(n/N)ᵏ.
    coefficients: Option<Vec<f64>>,
    labels: String,
    papr_db: f64,
    minimum_distance: f64,
    /// The magnitude of the points' mean, over their RMS.
    mean: f64,
    alternate_sign: bool,
    snr_db: Option<f64>,
    mi: Option<f64>,
    gmi: Option<f64>,
    gap_db: Option<f64>,
    level_rates: Option<Vec<f64>>,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    re: f64,
    im: f64,
    p: f64,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let recipe = self.recipe.recipe();
        if recipe.kind == Kind::Pair {
            return self.print_pair(&recipe);
        }
        let prints_file = self.output.as_deref() == Some(Path::new("-"));
        crate::error::require!(
            !(prints_file && self.json),
            "-o - and --json both need standard output; give -o a file"
        );
        Paths::default()
            .reads(&recipe.from)
            .writes(&self.output)
            .writes(&self.plot)
            .prints()
            .check()?;
        // A search may take a minute, so whatever can fail early does.
        self.output.as_deref().map_or(Ok(()), check_folder)?;
        self.plot.as_deref().map_or(Ok(()), check_plot)?;
        self.name.as_deref().map_or(Ok(()), Design::check_name)?;

        let status = Status::new();
        let mut design = recipe.design(&|progress| status.show(|| describe(progress)))?;
        drop(status);
        if let Some(name) = &self.name {
            design = design.with_name(name)?;
        }
        if let Some(path) = self.output.as_deref().filter(|_| !prints_file) {
            design.save(path)?;
        }
        if let Some(path) = &self.plot {
            scatter(design.name(), design.constellation()).save(path)?;
        }
        let report = Report::of(&design, &recipe);
        output::print(&match (prints_file, self.json) {
            (true, _) => design.to_string(),
            (_, true) => output::json(&report)?,
            _ => report.summary(),
        })
    }

    fn print_pair(&self, recipe: &Recipe) -> Result<()> {
        let is_drawn_or_saved = self.output.is_some() || self.plot.is_some();
        if is_drawn_or_saved || self.name.is_some() || recipe.snr_db.is_some() {
            return Err(DesignError::NotAConstellation.into());
        }
        let code = recipe.pair()?;
        let codewords = code.codewords().iter();
        if self.json {
            let symbols = codewords.map(|pair| pair.map(|x| json!({ "re": x.re, "im": x.im })));
            return output::print(&output::json(
                &json!({ "codewords": symbols.collect::<Vec<_>>() }),
            )?);
        }
        let lines = codewords
            .enumerate()
            .map(|(index, [a, b])| format!("{index:5}  {a:>20.6}  {b:>20.6}\n"));
        output::print(&format!(
            "index  {:>20}  {:>20}\n{}",
            "first",
            "second",
            lines.collect::<String>()
        ))
    }
}

impl<'a> Report<'a> {
    fn of(design: &'a Design, recipe: &Recipe) -> Self {
        let snr_db = recipe.snr_db;
        let constellation = design.constellation();
        let mi = snr_db.map(|db| mutual_information(constellation, db));
        let points = constellation.points().iter().zip(constellation.pmf());
        Self {
            name: design.name(),
            entropy: constellation.entropy_bits(),
            xi: constellation.geometric_ratio(),
            coefficients: (recipe.kind == Kind::G2)
                .then(|| power_polynomial(constellation, recipe.polynomial_degree()))
                .flatten(),
            labels: design.labelling().to_string(),
            papr_db: constellation.papr_db(),
            minimum_distance: constellation.minimum_distance(),
            mean: constellation.mean().norm(),
            alternate_sign: design.alternates_sign(),
            snr_db,
            mi,
            gmi: snr_db.map(|db| gmi(constellation, db)),
            gap_db: snr_db.zip(mi).and_then(|(db, bits)| gap_db(db, bits)),
            level_rates: snr_db.map(|db| level_rates(constellation, db)),
            points: points.map(|(x, &p)| Point { re: x.re, im: x.im, p }).collect(),
        }
    }

    fn summary(&self) -> String {
        let cancelled = if self.alternate_sign { ", cancelled by alternating signs" } else { "" };
        let rates =
            |rates: &Vec<f64>| rates.iter().map(|bits| format!("{bits:.3} ")).collect::<String>();
        let term = |(k, c): (usize, &f64)| match k {
            0 => format!("{c:.6}"),
            1 => format!(" {c:+.6} x"),
            _ => format!(" {c:+.6} x^{k}"),
        };
        let polynomial = |c: &Vec<f64>| {
            format!("r² = {}, x = n/N", c.iter().enumerate().map(term).collect::<String>())
        };
        let lines = [
            ("design", Some(self.name.to_owned())),
            ("points", Some(self.points.len().to_string())),
            ("entropy", Some(format!("{:.4} bit", self.entropy))),
            ("pmf ratio ξ", self.xi.map(|ratio| format!("{ratio:.6}"))),
            ("coefficients", self.coefficients.as_ref().map(polynomial)),
            ("labels", Some(self.labels.clone())),
            ("PAPR", Some(format!("{:.2} dB", self.papr_db))),
            ("minimum distance", Some(format!("{:.4} RMS", self.minimum_distance))),
            ("mean", Some(format!("{:.4} RMS{cancelled}", self.mean))),
            ("MI", self.mi.zip(self.snr_db).map(|(bits, db)| format!("{bits:.4} bit at {db} dB"))),
            ("GMI", self.gmi.map(|bits| format!("{bits:.4} bit"))),
            ("gap to capacity", self.gap_db.map(|db| format!("{db:.3} dB"))),
            ("level rates", self.level_rates.as_ref().map(|levels| rates(levels) + "bit")),
        ];
        lines
            .into_iter()
            .filter_map(|(label, value)| Some(format!("{label:18}{}\n", value?)))
            .collect()
    }
}

/// The points in the plane, each with an area that follows its probability.
pub fn scatter(title: &str, constellation: &Constellation) -> Chart {
    let points = constellation.points();
    let pmf = constellation.pmf();
    let likeliest = pmf.iter().copied().fold(0.0, f64::max);
    let largest_px = (80.0 / (points.len() as f64).sqrt()).clamp(2.0, 9.0);
    let dots = points.iter().zip(pmf).map(|(x, p)| {
        let radius_px = (largest_px * (p / likeliest).sqrt()).max(1.0);
        Series::points("", [(x.re, x.im)]).with_dot_radius(radius_px).colour(0)
    });
    dots.fold(Chart::new(title, "In phase", "Quadrature").square(), Chart::series)
}
