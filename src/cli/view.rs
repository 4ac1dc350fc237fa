//! `gam rx --view`: the live page beside a receiver.

use std::io::Write;
use std::time::Duration;

use super::rates::Rates;
use super::signals::Signals;
use crate::Result;
use crate::demo::{Pace, SYMBOL_RATE};
use crate::instruments::Instruments;
use crate::phy::{Monitor, Reception};
use crate::view::live::{Server, Site};

pub const DEFAULT_PORT: u16 = 8137;

#[derive(clap::Args)]
#[group(id = "viewing")]
#[command(next_help_heading = "Live page")]
pub struct Args {
    /// Serve live instruments. A file plays at a watchable pace, and after a file or a pipe the
    /// page stays up until Ctrl-C
    #[arg(long)]
    view: bool,
    /// The page's port on 127.0.0.1; 0 for any free one
    #[arg(long, default_value_t = DEFAULT_PORT, requires = "view")]
    port: u16,
}

impl Args {
    /// Takes the port, so that a busy one is reported before anything is opened or written.
    pub fn bind(&self) -> Result<Option<Server>> {
        self.view.then(|| Server::bind(self.port)).transpose()
    }
}

pub struct View {
    instruments: Instruments,
    /// Only for a file. A radio or a pipe must never be held up.
    pace: Option<Pace>,
}

impl View {
    pub fn new(server: Server, monitor: &Monitor, rates: &Rates, is_file: bool) -> Self {
        let symbol_rate = rates.info.symbol_rate_hz;
        let instruments = Instruments::of_receiver(monitor, rates.waveform.sps, symbol_rate);
        let site = Site::of_receiver(instruments.clone());
        let url = server.serve(move |request| site.answer(request));
        // Standard output may carry the data, and --quiet must not hide the address.
        let _ = writeln!(std::io::stderr(), "{url}");
        let pace = is_file.then(|| Pace::new(symbol_rate.unwrap_or(0.0).max(SYMBOL_RATE)));
        Self { instruments, pace }
    }

    pub fn show(&mut self, frame: Reception, signals: &Signals) {
        if let Some(pace) = self.pace.as_mut().filter(|_| !signals.were_caught()) {
            pace.wait();
            pace.spend(frame.mode());
        }
        self.instruments.show(frame);
    }

    /// Keeps the last state on show until a signal comes.
    pub fn linger(self, signals: &Signals) {
        self.instruments.end();
        if !signals.were_caught() {
            tracing::info!("the input has ended; the page stays up until Ctrl-C");
        }
        while !signals.were_caught() {
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}
