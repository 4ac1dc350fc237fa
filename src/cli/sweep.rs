//! What `gam mi` and `gam ser` share: some designs, measured at each SNR of a range.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use serde::Serialize;

use super::numbers::Range;
use super::sheet::{self, Line};
use super::status::{Status, describe};
use super::table::Cell;
use crate::Result;
use crate::analysis::{Alphabet, DesignSpec, fully_named};
use crate::constellation::Design;
use crate::frame::{AirFormat, FrameLength, Mode};
use crate::iq::Paths;
use crate::view::plot::Chart;

#[derive(clap::Args)]
#[group(id = "designs-to-measure")]
pub struct Args {
    /// Design files, modes such as pb-5, or words such as disc:64 and pb:256:entropy=6
    ///
    /// A mode has a rate after its dash, and a word has a number of points after its colon, and
    /// then any options of `gam design`. Without snr=DB an optimised kind is optimised anew at each
    /// SNR. Within a word, from= takes a file.
    #[arg(value_name = "DESIGN", required = true)]
    designs: Vec<String>,
    /// The seed of the simulation
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    #[command(flatten)]
    format: super::scheme::Format,
    #[command(flatten)]
    output: sheet::Args,
}

/// One design's measurements.
pub struct Curve<T> {
    pub name: String,
    pub rows: Vec<T>,
}

#[derive(Serialize)]
struct Named<'a, T> {
    design: &'a str,
    #[serde(flatten)]
    row: &'a T,
}

impl<T: Line> Line for Named<'_, T> {
    fn columns(&self) -> Vec<String> {
        [vec!["design".into()], self.row.columns()].concat()
    }

    fn cells(&self) -> Vec<Cell> {
        [vec![("design", Some(self.design.into()))], self.row.cells()].concat()
    }
}

impl Args {
    /// Measures every design at every SNR.
    pub fn over<T: Send>(
        &self,
        range: &Range,
        measure: impl Fn(Alphabet, f64) -> Result<T> + Sync,
    ) -> Result<Vec<Curve<T>>> {
        let status = Status::new();
        let done = AtomicUsize::new(0);
        let total = self.designs.len() * range.0.len();
        let tally = || format!("{} of {total} results", done.load(Ordering::Relaxed));
        let report = |progress| status.show(|| format!("{}; {}", tally(), describe(progress)));
        self.each(&status, |spec| {
            let row = |&snr_db: &f64| {
                status.show(tally);
                let row = spec.at(snr_db, &report, |alphabet| measure(alphabet, snr_db));
                done.fetch_add(1, Ordering::Relaxed);
                row
            };
            range.0.par_iter().map(row).collect()
        })
    }

    /// Reads all the designs, and then makes rows for each.
    pub fn each<T>(
        &self,
        status: &Status,
        rows: impl Fn(&DesignSpec) -> Result<Vec<T>>,
    ) -> Result<Vec<Curve<T>>> {
        self.output.check()?;
        Paths::default().reads(&self.designs).writes(&self.output.plot).prints().check()?;
        let specs =
            self.designs.iter().map(|word| self.spec(word, status)).collect::<Result<Vec<_>>>()?;
        let name = |(word, spec): (&String, &DesignSpec)| match spec {
            // A file's name for its design must not pass for a mode's.
            DesignSpec::Fixed(design)
                if Path::new(word).exists() && !is_like_a_mode(design.name()) =>
            {
                fully_named(design.clone()).name().to_owned()
            }
            _ => word.clone(),
        };
        let names: Vec<String> = self.designs.iter().zip(&specs).map(name).collect();
        let curve = |(index, spec): (usize, &DesignSpec)| {
            // Files may share a name, and then their paths tell them apart.
            let is_unique = names.iter().filter(|name| **name == names[index]).count() == 1;
            let labels: &[String] = if is_unique { &names } else { &self.designs };
            if let DesignSpec::Fixed(design) = spec {
                let c = design.constellation();
                tracing::debug!(
                    "{}: {} points, entropy {:.4} bit, PAPR {:.2} dB",
                    labels[index],
                    c.points().len(),
                    c.entropy_bits(),
                    c.papr_db()
                );
            }
            Ok(Curve { name: labels[index].clone(), rows: rows(spec)? })
        };
        specs.iter().enumerate().map(curve).collect()
    }

    fn spec(&self, word: &str, status: &Status) -> Result<DesignSpec> {
        if Path::new(word).exists() || !is_like_a_mode(word) {
            return DesignSpec::parse(word, &|progress| status.show(|| describe(progress)));
        }
        let length = FrameLength::default();
        let mode = Mode::named_in(word, length, self.format.resolve(length)?)?;
        Design::new(mode.name(), mode.constellation().clone()).map(DesignSpec::Fixed)
    }

    /// Prints the rows, and saves the chart if one was asked for.
    pub fn present<T: Line>(
        &self,
        curves: &[Curve<T>],
        chart: impl FnOnce() -> Chart,
    ) -> Result<()> {
        let named = curves
            .iter()
            .flat_map(|curve| curve.rows.iter().map(|row| Named { design: &curve.name, row }));
        self.output.present(&named.collect::<Vec<_>>(), chart)
    }
}

/// Whether this is a family of modes, a dash and a number.
pub fn is_like_a_mode(word: &str) -> bool {
    let Some((family, rate)) = word.trim().split_once('-') else { return false };
    let prefix = format!("{}-", family.to_ascii_lowercase());
    let names = Mode::names_in(AirFormat::V2Spread, FrameLength::Normal);
    rate.parse::<f64>().is_ok() && names.iter().any(|name| name.starts_with(&prefix))
}
