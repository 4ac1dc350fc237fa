//! `gam mode-table > src/frame/modes.toml`, and `--air 2` for `modes2.toml`: for developers.

use super::output;
use crate::error::require;
use crate::frame::table::{Table, entries};
use crate::frame::{AirFormat, FrameLength};
use crate::sim::tuner;
use crate::{Error, Result};

const PREFACE: &str = "\
# The built-in modes, written by `gam mode-table`. docs/air-format.md explains the fields.
# Everything but the thresholds is part of the air format, and they set `--backoff best`.\n";

/// Print the table of built-in modes with freshly measured thresholds
#[derive(clap::Args)]
pub struct Args {
    /// Which air format's table
    #[arg(long, value_name = "1|2", default_value_t = 1)]
    air: u8,
    /// Search for the constellations and codes too; other ones would break the air format
    #[arg(long)]
    redesign: bool,
    /// Frame errors to a point, for normal frames; 0 measures nothing
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u64).range(..=10_000))]
    errors: u64,
    /// Only these rows, counted from 0
    #[arg(long, value_delimiter = ',')]
    rows: Vec<usize>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let air = AirFormat::choose(Some(self.air), None, FrameLength::Normal)?;
        let starts = tuner::starts(air);
        let rows = starts.len();
        require!(self.rows.iter().all(|&row| row < rows), "--rows takes 0 to {}", rows - 1);
        let mut table = Table { mode: Vec::new() };
        for (row, start) in starts.iter().enumerate() {
            if !self.rows.is_empty() && !self.rows.contains(&row) {
                continue;
            }
            let kept = entries(air).get(row).filter(|_| !self.redesign).cloned();
            let mut entry = kept.map_or_else(|| tuner::design(start, air), Ok)?;
            if self.errors > 0 {
                tuner::measure(&mut entry, air, self.errors)?;
            }
            let thresholds: Vec<_> =
                entry.code.iter().map(|code| f64::from(code.threshold_centidb) / 100.0).collect();
            tracing::info!("{}: {thresholds:?} dB", entry.name());
            table.mode.push(entry);
        }
        let text = toml::to_string(&table).map_err(|error| Error::Failed(error.to_string()))?;
        output::print(&format!("{PREFACE}\n{text}"))
    }
}
