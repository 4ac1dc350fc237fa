//! What `gam mi` and `gam ser` share: some designs, measured at each SNR of a range.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use serde::Serialize;

use super::numbers::Range;
use super::output;
use super::recipe::Source;
use super::status::{Status, describe};
use crate::Result;
use crate::constellation::{ConstantMagnitudePair, Constellation};
use crate::error::require;
use crate::view::plot::{Chart, Format};

#[derive(clap::Args)]
pub struct Sweep {
    /// Design files, or words such as disc:64, pb:256:entropy=6 and g1:16:papr=2
    ///
    /// A word is KIND:N, then any options of `gam design`. Without snr=DB an optimised kind is
    /// optimised anew at each SNR. Within a word, from= takes a file.
    #[arg(value_name = "DESIGN", required = true)]
    designs: Vec<String>,
    /// The seed of the simulation
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Print a JSON list in place of the table
    #[arg(long)]
    json: bool,
    /// Draw the curves into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

/// What is measured at one SNR.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Constellation(&'a Constellation),
    Pair(&'a ConstantMagnitudePair),
}

/// One design's measurements.
pub struct Curve<T> {
    pub name: String,
    pub rows: Vec<T>,
}

impl Sweep {
    /// Measures every design at every SNR.
    pub fn over<T: Send>(
        &self,
        range: &Range,
        measure: impl Fn(Subject, f64) -> Result<T> + Sync,
    ) -> Result<Vec<Curve<T>>> {
        let status = Status::new();
        let (done, total) = (AtomicUsize::new(0), self.designs.len() * range.0.len());
        let tally = || format!("{} of {total} results", done.load(Ordering::Relaxed));
        let report = |progress| status.show(|| format!("{}; {}", tally(), describe(progress)));
        self.each(&status, |source| {
            let row = |&snr_db: &f64| {
                status.show(tally);
                let row = match source {
                    Source::Fixed(design) => {
                        measure(Subject::Constellation(design.constellation()), snr_db)
                    }
                    Source::Adaptive(recipe) => {
                        let design = recipe.at(snr_db).design(&report)?;
                        measure(Subject::Constellation(design.constellation()), snr_db)
                    }
                    Source::Pair(code) => measure(Subject::Pair(code), snr_db),
                };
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
        rows: impl Fn(&Source) -> Result<Vec<T>>,
    ) -> Result<Vec<Curve<T>>> {
        self.plot.as_deref().map_or(Ok(()), check_plot)?;
        let parse =
            |word: &String| Source::parse(word, &|progress| status.show(|| describe(progress)));
        let sources = self.designs.iter().map(parse).collect::<Result<Vec<_>>>()?;
        let name = |(word, source): (&String, &Source)| match source {
            Source::Fixed(design) if Path::new(word).exists() => design.name().to_owned(),
            _ => word.clone(),
        };
        let names: Vec<String> = self.designs.iter().zip(&sources).map(name).collect();
        let curve = |(index, source): (usize, &Source)| {
            // Files may share a name, and then their paths tell them apart.
            let is_unique = names.iter().filter(|name| **name == names[index]).count() == 1;
            let labels: &[String] = if is_unique { &names } else { &self.designs };
            Ok(Curve { name: labels[index].clone(), rows: rows(source)? })
        };
        sources.iter().enumerate().map(curve).collect()
    }

    /// Prints the rows as a table or as JSON, and saves the chart if one was asked for.
    pub fn present<T: Serialize>(
        &self,
        curves: &[Curve<T>],
        cells: impl Fn(&T) -> Vec<(&'static str, Option<String>)>,
        chart: impl FnOnce(&[Curve<T>]) -> Chart,
    ) -> Result<()> {
        #[derive(Serialize)]
        struct Named<'a, T> {
            design: &'a str,
            #[serde(flatten)]
            row: &'a T,
        }
        let named = curves
            .iter()
            .flat_map(|curve| curve.rows.iter().map(|row| Named { design: &curve.name, row }));
        let text = if self.json {
            output::json(&named.collect::<Vec<_>>())?
        } else {
            let line = |named: Named<T>| {
                [vec![("design", Some(named.design.into()))], cells(named.row)].concat()
            };
            table(&named.map(line).collect::<Vec<_>>())
        };
        // Each is attempted whatever becomes of the other, so that a long run is not lost.
        let saved = self.plot.as_deref().map_or(Ok(()), |path| chart(curves).save(path));
        output::print(&text).and(saved)
    }
}

/// Aligns rows of (heading, value), leaving out the columns that have no values.
fn table(rows: &[Vec<(&str, Option<String>)>]) -> String {
    let mut lines = vec![String::new(); rows.len() + 1];
    for (column, (heading, _)) in rows.first().into_iter().flatten().enumerate() {
        let values = rows.iter().map(|row| row[column].1.as_deref());
        let Some(width) = values.clone().flatten().map(|value| value.chars().count()).max() else {
            continue;
        };
        let width = width.max(heading.len());
        let cells = std::iter::once(*heading).chain(values.map(|value| value.unwrap_or("-")));
        for (line, cell) in lines.iter_mut().zip(cells) {
            *line +=
                &if column == 0 { format!("{cell:width$}") } else { format!("  {cell:>width$}") };
        }
    }
    lines.join("\n")
}

/// Fails before a long run if its chart could not be saved.
pub fn check_plot(path: &Path) -> Result<()> {
    Format::of(path).and(check_folder(path))
}

/// Fails before a long run if there is no place for its output.
pub fn check_folder(path: &Path) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    require!(
        folder.is_none_or(Path::is_dir),
        "the folder for {} does not exist; create it first",
        path.display()
    );
    require!(!path.is_dir(), "{} is a folder; name a file", path.display());
    Ok(())
}
