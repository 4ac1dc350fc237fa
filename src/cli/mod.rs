//! The `gam` command line: one file a subcommand.
//!
//! Data and results go to standard output, logs and progress to standard error. The exit status
//! is 0 for success, 1 for lost data or a failure, and 2 for wrong usage.

mod advice;
mod ber;
mod channel;
mod demo;
mod design;
mod destination;
mod devices;
mod figures;
mod frame_log;
mod ignored;
mod impairments;
mod keygen;
mod link;
mod link_radios;
mod loopback;
mod merge;
mod mi;
mod mode_table;
mod modes;
mod numbers;
mod output;
mod payload;
mod radio;
mod rates;
mod recipe;
mod report;
mod rx;
mod scheme;
mod ser;
mod sheet;
mod signals;
mod sound;
mod status;
mod survey;
mod sweep;
mod table;
mod tx;
mod view;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use crate::{Error, Result};

/// A software-defined-radio modem with golden angle modulation.
#[derive(Parser)]
#[command(name = "gam", version)]
#[command(after_help = "Examples:
  gam loopback README.md
  gam tx photo.jpg -o photo.sigmf-meta && gam rx photo.sigmf-meta -o copy.jpg
  gam ber --mode pb-5,qam-5 --snr 15:17:0.25 --plot ber.svg
  gam demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Also log the settings in use, and each frame or point
    #[arg(short, long, global = true)]
    verbose: bool,
    /// Log only warnings and errors
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    Loopback(loopback::Args),
    Tx(tx::Args),
    Rx(rx::Args),
    Survey(Box<survey::Args>),
    Link(Box<link::Args>),
    Keygen(keygen::Args),
    Channel(channel::Args),
    Ber(Box<ber::Args>),
    Merge(merge::Args),
    Demo(demo::Args),
    Modes(modes::Args),
    /// List the attached radios
    Devices(devices::Args),
    Design(design::Args),
    Mi(mi::Args),
    Ser(ser::Args),
    Figures(figures::Args),
    #[command(hide = true)]
    ModeTable(mode_table::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  gam completions bash > ~/.local/share/bash-completion/completions/gam"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self) -> Result<()> {
        if matches!(self, Self::Mi(_) | Self::Ser(_) | Self::Figures(_) | Self::ModeTable(_)) {
            // Left to start on first use, the pool would panic if it could not.
            let started = rayon::ThreadPoolBuilder::new().build_global();
            started.map_err(|error| {
                Error::Failed(format!("cannot start threads: {error}; set RAYON_NUM_THREADS lower"))
            })?;
        }
        match self {
            Self::Loopback(args) => args.run(),
            Self::Tx(args) => args.run(),
            Self::Rx(args) => args.run(),
            Self::Survey(args) => args.run(),
            Self::Link(args) => args.run(),
            Self::Keygen(args) => args.run(),
            Self::Channel(args) => args.run(),
            Self::Ber(args) => args.run(),
            Self::Merge(args) => args.run(),
            Self::Demo(args) => args.run(),
            Self::Modes(args) => args.run(),
            Self::Devices(args) => devices::run(args),
            Self::Design(args) => args.run(),
            Self::Mi(args) => args.run(),
            Self::Ser(args) => args.run(),
            Self::Figures(args) => args.run(),
            Self::ModeTable(args) => args.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "gam", &mut script);
                output::print(&String::from_utf8_lossy(&script))
            }
        }
    }
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os().collect()))
}

/// Runs a command line that starts with the program's name, and returns the exit status.
pub fn run(arguments: Vec<std::ffi::OsString>) -> u8 {
    let matches = Cli::command().get_matches_from(arguments);
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    start_logging(&cli);
    for warning in ignored::warnings(&matches) {
        tracing::warn!("{warning}");
    }
    match crate::graph::ignore_local_config().and_then(|()| cli.command.run()) {
        Ok(()) => 0,
        Err(error) => {
            output::complain(&advice::explain(
                &error,
                matches.subcommand_name().unwrap_or_default(),
            ));
            if error.is_usage() { 2 } else { 1 }
        }
    }
}

/// Installed before FutureSDR can install its own subscriber, which writes to standard output.
fn start_logging(cli: &Cli) {
    use tracing_subscriber::prelude::*;
    let level = match (cli.verbose, cli.quiet) {
        (true, _) => LevelFilter::DEBUG,
        (_, true) => LevelFilter::WARN,
        _ => LevelFilter::INFO,
    };
    let runtime_level = if cli.verbose { LevelFilter::INFO } else { LevelFilter::OFF };
    let filter = tracing_subscriber::filter::Targets::new()
        .with_default(LevelFilter::WARN)
        .with_target("gam_modem", level)
        .with_target("futuresdr", runtime_level);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .without_time()
        .log_internal_errors(false);
    tracing_subscriber::registry().with(lines).with(filter).init();
}
