//! `gam merge shard-*.json`

use std::path::PathBuf;

use super::ber::{charts, style};
use super::sheet;
use crate::Result;
use crate::iq::Paths;
use crate::sim::results::Results;
use crate::sim::{Candidate, Measurement, Setup};

/// Join the shards of a `gam ber` run, show one result file again, or plot several runs together
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam merge shard-*.json --results whole.json
  gam merge whole.json --csv --plot ber.png
  gam merge awgn.json fading.json --plot both.svg --show fer --name AWGN --name Rayleigh")]
pub struct Args {
    /// Files from `gam ber --results`, one for each shard; with --plot they may be of several runs
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Save the whole run as a new file, which `gam ber` can resume
    #[arg(long, value_name = "FILE")]
    results: Option<PathBuf>,
    /// Plot against Eb/N0
    #[arg(long, requires = "plot")]
    ebn0: bool,
    #[command(flatten)]
    output: sheet::Args,
    #[command(flatten)]
    style: style::Args,
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.output.check()?;
        Paths::default()
            .reads(&self.files)
            .writes(&self.results)
            .writes(&self.output.plot)
            .prints()
            .check()?;
        let load = |path: &PathBuf| Ok((path.display().to_string(), Results::load(path)?));
        let files = self.files.iter().map(load).collect::<Result<Vec<_>>>()?;
        let runs = if self.output.plot.is_some() && self.results.is_none() {
            Results::runs(files)?
        } else {
            vec![Results::merge(&files)?]
        };
        let candidates = candidates(&runs)?;
        let names = || candidates.iter().flatten().map(|candidate| &*candidate.name);
        self.style.check(names().count(), false)?;
        if let Some(path) = &self.results {
            runs[0].save(path)?;
        }
        let mut sheet = self.output.sheet(names());
        let mut unfinished = 0;
        let mut row_counts = vec![0; runs.len()];
        for ((run, candidates), row_count) in runs.iter().zip(&candidates).zip(&mut row_counts) {
            for (candidate, curve) in candidates.iter().zip(&run.curves) {
                for point in &curve.points {
                    let row = Measurement::new(&run.setup, candidate, point.clone());
                    unfinished += u64::from(!row.complete);
                    if row.counts.frames > 0 {
                        sheet.add(row)?;
                        *row_count += 1;
                    }
                }
            }
        }
        if unfinished > 0 {
            tracing::warn!(
                "{} short of the limits, and counted only as far as every shard has come; to \
                 finish, merge with --results FILE and run `gam ber` on that file without --shard",
                crate::text::counted(unfinished, "point")
            );
        }
        let style = self.style.style(names().map(String::from), self.ebn0);
        sheet.finish(|mut rest| {
            let drawn = runs.iter().zip(row_counts).map(|(run, count)| charts::Run {
                setup: &run.setup,
                rows: rest.split_off(..count).unwrap_or_default(),
            });
            charts::error_rates(&drawn.collect::<Vec<_>>(), &style)
        })
    }
}

/// Each run's curves, with names that also tell the runs apart.
fn candidates(runs: &[Results]) -> Result<Vec<Vec<Candidate>>> {
    let of_run = |run: &Results| {
        let subjects = run.curves.iter().map(|curve| &curve.subject);
        let modes = subjects.map(|subject| Ok((subject.clone(), subject.mode(&run.setup)?)));
        Ok(Candidate::all(modes.collect::<Result<Vec<_>>>()?))
    };
    let mut all = runs.iter().map(of_run).collect::<Result<Vec<_>>>()?;
    let settings: Vec<_> = (runs.iter().zip(&all))
        .flat_map(|(run, own)| own.iter().map(|candidate| settings(&run.setup, candidate)))
        .collect();
    let mut taken = Vec::new();
    for (candidate, own) in all.iter_mut().flatten().zip(&settings) {
        let differing = own.iter().enumerate().filter(|&(at, words)| {
            settings.iter().any(|other| other.get(at).is_some_and(|other| other != words))
        });
        let name = differing.fold(candidate.name.clone(), |name, (_, words)| name + ", " + words);
        candidate.name = match taken.iter().filter(|other| **other == name).count() {
            0 => name.clone(),
            namesakes => format!("{name} #{}", namesakes + 1),
        };
        taken.push(name);
    }
    Ok(all)
}

/// What may tell one run from another, in words, as far as it applies to the candidate.
fn settings(setup: &Setup, candidate: &Candidate) -> Vec<String> {
    let mut words = vec![
        setup.channel_words().replace("awgn --", "").replace("--", ""),
        format!("seed {}", setup.seed),
    ];
    if candidate.subject.standard().is_none() {
        words.extend([
            setup.pilots().map_or("ideal".into(), |pilots| format!("{pilots} pilots")),
            setup.frame.to_string(),
            format!("air {}", setup.air.version()),
            if setup.air.is_spread() { "spread" } else { "unspread" }.into(),
            setup.backoff.map_or("unclipped".into(), |backoff| format!("back-off {backoff}")),
            format!("list {}", setup.list),
            if setup.uses_spiral { "with the spiral" } else { "pilots only" }.into(),
        ]);
    }
    words
}
