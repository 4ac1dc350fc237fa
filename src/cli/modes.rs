//! `gam modes --frame long`

use std::path::PathBuf;

use serde::Serialize;

use super::ber::charts::{self, Threshold};
use super::output;
use super::scheme::Format;
use super::table::{self, Cell};
use crate::Result;
use crate::analysis::gap_db;
use crate::frame::table::entries;
use crate::frame::{FrameLength, Mode, Pilots};
use crate::view::plot::Series;

/// Es/N0 and rate of DVB-S2X's BPSK-S 1/5, BPSK 1/5 and QPSK 9/20, as quoted from ETSI EN 302 307-2.
const DVB_S2X: [(f64, f64); 3] = [(-9.9, 0.08), (-6.85, 0.18), (0.22, 0.89)];

/// List the built-in modes with their rates and measured thresholds
#[derive(clap::Args)]
#[command(
    after_help = "The threshold is the Es/N0 at which 1% of frames fail with ideal synchronisation.

Examples:
  gam modes
  gam modes --air 2
  gam modes --frame long --json
  gam modes --plot modes.svg"
)]
pub struct Args {
    /// Only this frame length: short, medium (implies --air 2), normal or long
    #[arg(long)]
    frame: Option<FrameLength>,
    #[command(flatten)]
    format: Format,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Draw rate against threshold, for --frame or else normal frames, into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

#[derive(Serialize)]
struct Row {
    mode: String,
    frame: FrameLength,
    air: u8,
    spread: bool,
    points: usize,
    entropy: f64,
    payload_bytes: usize,
    bits_per_symbol: f64,
    net_bits_per_symbol: f64,
    papr_db: f64,
    threshold_db: f64,
    gap_db: f64,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let air = self.format.resolve(self.frame.unwrap_or_default())?;
        let mut rows = Vec::new();
        for entry in entries(air) {
            let name = entry.name();
            let is_listed = |&frame: &FrameLength| {
                self.frame.is_none_or(|wanted| wanted == frame) && entry.code(frame, air).is_some()
            };
            for frame in air.lengths().iter().copied().filter(is_listed) {
                let mode = Mode::named_in(&name, frame, air)?;
                rows.push(Row {
                    mode: name.clone(),
                    frame,
                    air: air.version(),
                    spread: air.is_spread(),
                    points: mode.constellation().points().len(),
                    entropy: mode.constellation().entropy_bits(),
                    payload_bytes: mode.payload_bytes(),
                    bits_per_symbol: mode.rate_bits(),
                    net_bits_per_symbol: mode.net_rate_bits(Pilots::Sparse),
                    papr_db: mode.constellation().papr_db(),
                    threshold_db: mode.threshold_db(),
                    gap_db: gap_db(mode.threshold_db(), mode.rate_bits()).unwrap_or(f64::NAN),
                });
            }
        }
        if let Some(path) = &self.plot {
            let frame = self.frame.unwrap_or_default();
            let drawn = rows.iter().filter(|row| row.frame == frame).map(|row| Threshold {
                mode: &row.mode,
                snr_db: row.threshold_db,
                rate_bits: row.bits_per_symbol,
            });
            let chart = charts::thresholds(
                0.01,
                &format!("{frame} frames, air format {}, ideal synchronisation", air.version()),
                drawn,
            );
            let has_rings = rows.iter().any(|row| Mode::needs_format_2(&row.mode));
            let standard =
                Series::points("DVB-S2X, as published for FER 1e-5", DVB_S2X).reference();
            if has_rings { chart.series(standard) } else { chart }.save(path)?;
        }
        if self.json {
            return output::print(&output::json(&rows)?);
        }
        output::print(&table::render(&rows.iter().map(Row::cells).collect::<Vec<_>>()))
    }
}

impl Row {
    fn cells(&self) -> Vec<Cell> {
        let cells = [
            ("mode", self.mode.clone()),
            ("frame", self.frame.to_string()),
            ("points", self.points.to_string()),
            ("bytes", self.payload_bytes.to_string()),
            ("bit/symbol", format!("{:.2}", self.bits_per_symbol)),
            ("with overhead", format!("{:.3}", self.net_bits_per_symbol)),
            ("PAPR dB", format!("{:.2}", self.papr_db)),
            ("threshold dB", format!("{:.2}", self.threshold_db)),
            ("gap dB", format!("{:.2}", self.gap_db)),
            ("air", self.air.to_string()),
        ];
        cells.map(|(heading, value)| (heading, Some(value))).into()
    }
}
