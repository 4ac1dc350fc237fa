//! A survey's results as a table, CSV, JSON, a picture and a file.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::cli::output;
use crate::cli::sheet::{self, Line};
use crate::cli::status::Status;
use crate::cli::table::{self, Cell};
use crate::error::require;
use crate::iq::Paths;
use crate::survey::{Conditions, Fact, Link, Results, Step};
use crate::{Error, Result, view};

/// A thousand steps take 2 MB.
const MOST_FILE_BYTES: u64 = 64 << 20;
const STEP_COLUMNS: &str = "mode,frame,tx_gain_db,snr_db,ebn0_db,sinr_db,evm_db,loss_db,margin_db,\
    threshold_db,frames,frame_errors,missed_frames,fer,fer_low,fer_high,bits,bit_errors,ber,ber_low,\
    ber_high,symbols,symbol_errors,ser,ser_low,ser_high,level_dbfs,clipped,compression_db,\
    occupied_symbol_rates,leakage_db,leakage_is_bound,bits_per_symbol,net_bits_per_symbol,gap_db,\
    papr_db,labels,air,spread,sync,complete,recommended";
const LINK_COLUMNS: &str = "frequency_offset_hz,clock_offset_ppm,phase_noise_deg,tx_image_db,\
    rx_image_db,delay_spread_symbols,compression_gain_db";
const CONDITION_COLUMNS: &str = "date,release,tx_device,tx_amplifier,receiver,rx_gain,rx_ppm,\
    frequency_hz,symbol_rate_hz,sample_rate_hz,rolloff,backoff,pilots";

#[derive(clap::Args)]
#[group(id = "output")]
#[command(next_help_heading = "Output")]
pub struct Args {
    /// Print JSON in place of the table
    #[arg(long, requires = "showing")]
    json: bool,
    /// Print CSV in place of the table
    #[arg(long, conflicts_with = "json", requires = "showing")]
    csv: bool,
    /// Draw the results into an .svg or .png file
    #[arg(long, value_name = "FILE", requires = "showing")]
    plot: Option<PathBuf>,
    /// Keep the results in this new file; with neither end given, show that file again
    #[arg(long, value_name = "FILE")]
    results: Option<PathBuf>,
}

#[derive(Serialize)]
struct Row<'a> {
    #[serde(flatten)]
    step: &'a Step,
    recommended: bool,
    link: &'a Link,
    conditions: &'a Conditions,
    #[serde(skip)]
    name: String,
}

impl Args {
    /// Fails before the survey if its results could not be kept. `paths` holds the recordings.
    pub fn check(&self, hears: bool, paths: Paths) -> Result<()> {
        self.plot.as_deref().map_or(Ok(()), output::check_plot)?;
        if let Some(path) = &self.results {
            require!(hears, "only the end that hears has results; give --results there");
            require!(path != "-", "--results takes a file; --json prints the results");
            output::check_folder(path)?;
            require!(
                !path.metadata().is_ok_and(|file| file.len() > 0),
                "{} exists, and a survey cannot be repeated; give --results a new file",
                path.display()
            );
        }
        let paths = paths.writes(&self.plot).writes(&self.results);
        if hears { paths.prints().check() } else { paths.check() }
    }

    pub fn show_again(&self) -> Result<()> {
        self.plot.as_deref().map_or(Ok(()), output::check_plot)?;
        Paths::default().reads(&self.results).writes(&self.plot).prints().check()?;
        let path = self.results.as_deref().unwrap_or(Path::new(""));
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MOST_FILE_BYTES).read_to_end(&mut bytes))
            .map_err(Error::io(format_args!("read {}", path.display())))?;
        let results = Results::parse(&bytes);
        self.show(&results.map_err(|error| Error::Usage(format!("{}: {error}", path.display())))?)
    }

    /// Keeps, prints and draws the results. Each is attempted whatever becomes of the others.
    pub fn present(&self, results: &Results) -> Result<()> {
        let kept = self.results.as_deref().map_or(Ok(()), |path| {
            let text = serde_json::to_string(results).map_err(std::io::Error::from);
            text.and_then(|text| std::fs::write(path, text + "\n"))
                .map_err(Error::io(format_args!("write {}", path.display())))
        });
        let shown = self.show(results);
        kept.and(shown)
    }

    fn show(&self, results: &Results) -> Result<()> {
        let printed = self.text(results).and_then(|text| output::print(&text));
        if self.json || self.csv {
            results.verdict().iter().for_each(|fact| tracing::info!("{}", fact.text));
        }
        let drawn = self.plot.as_deref().map_or(Ok(()), |path| {
            let status = Status::new();
            let progress =
                |mode: &str| status.show(|| format!("simulating {mode} for the picture"));
            view::survey::page(results, progress)?.save(path)
        });
        printed.and(drawn)
    }

    fn text(&self, results: &Results) -> Result<String> {
        let mut brief = results.clone();
        brief.link.constellation.clear();
        if self.json {
            return output::json(&brief);
        }
        brief.link.spectrum = None;
        let row = |(index, step): (usize, _)| Row {
            step,
            recommended: results.recommendation.is_some() && index == results.link.step,
            link: &brief.link,
            conditions: &results.conditions,
            name: step.name_among(&results.steps),
        };
        let rows: Vec<Row> = results.steps.iter().enumerate().map(row).collect();
        if self.csv {
            return sheet::csv(&rows);
        }
        let list = |facts: Vec<Fact>| {
            facts.iter().map(|fact| format!("{:16}{}\n", fact.name, fact.text)).collect::<String>()
        };
        Ok(format!(
            "{}\n{}\n\nFrom {}:\n{}\n{}",
            list(results.circumstances()),
            table::render(&rows.iter().map(Line::cells).collect::<Vec<_>>()),
            results.shown_step(),
            list(results.link_facts()),
            list(results.verdict())
        ))
    }
}

impl Line for Row<'_> {
    fn columns(&self) -> Vec<String> {
        let within = |part: &str, names: &str| -> Vec<String> {
            names.split(',').map(|name| format!("{name}={part}{name}")).collect()
        };
        [
            within("", STEP_COLUMNS),
            within("link/", LINK_COLUMNS),
            within("conditions/", CONDITION_COLUMNS),
        ]
        .concat()
    }

    fn cells(&self) -> Vec<Cell> {
        let step = self.step;
        let db =
            |value: Option<f64>| value.map(|db| format!("{:.1}", (10.0 * db).round() / 10.0 + 0.0));
        let rate = |value: f64| match value {
            0.0 | 1.0 => value.to_string(),
            0.01.. => format!("{value:.2}"),
            _ => format!("{value:.0e}"),
        };
        let interval = |low, high| Some(format!("{} to {}", rate(low), rate(high)));
        vec![
            ("mode", Some(format!("{}{}", self.name, if self.recommended { " *" } else { "" }))),
            ("gain", Some(step.tx_gain_db.to_string())),
            ("sent", Some(step.frames.to_string())),
            ("missed", Some(step.missed_frames.to_string())),
            ("wrong", Some((step.frame_errors - step.missed_frames).to_string())),
            ("FER", Some(rate(step.fer))),
            ("95% interval", interval(step.fer_low, step.fer_high)),
            ("BER", Some(rate(step.ber))),
            ("95% interval", interval(step.ber_low, step.ber_high)),
            ("Es/N0", db(step.snr_db)),
            ("Eb/N0", db(step.ebn0_db)),
            ("SINR", db(step.sinr_db)),
            ("EVM %", step.evm_db.map(|db| format!("{:.1}", 100.0 * 10f64.powf(db / 20.0)))),
            ("loss", db(step.loss_db)),
            ("margin", db(step.margin_db)),
            ("dBFS", db(step.level_dbfs)),
            ("clipped %", step.clipped.map(|share| format!("{:.2}", 100.0 * share))),
        ]
    }
}
