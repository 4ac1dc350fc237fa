//! `gam demo --mode pb-5 --profile hackrf`

use super::numbers::decibels;
use super::output;
use super::signals::Signals;
use crate::Result;
use crate::blocks::Control;
use crate::demo::{Demo, Settings};
use crate::frame::FrameLength;
use crate::view::live::{Server, Site};

/// Run a link through the simulated channel, with live instruments and controls in a browser
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam demo
  gam demo --mode pb-7 --profile hackrf --snr 25 --port 0")]
pub struct Args {
    /// The page's port on 127.0.0.1; 0 for any free one
    #[arg(long, default_value_t = super::view::DEFAULT_PORT)]
    port: u16,
    /// The built-in mode to open with (see `gam modes`)
    #[arg(long, default_value = "pb-5")]
    mode: String,
    /// Frame length: short, medium, normal or long
    #[arg(long, default_value_t)]
    frame: FrameLength,
    /// Whether to open with spreading; the demo is always in air format 2
    #[arg(long, default_value = "on", value_parser = ["on", "off"])]
    spread: String,
    /// Es/N0, from -10 to 50 [default: just short of what uniform QAM needs]
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    snr: Option<f64>,
    /// Chooses the noise
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    impairments: super::impairments::Args,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut channel = self.impairments.impairments()?;
        channel.snr_db = self.snr;
        let settings = Settings::new(
            &self.mode,
            self.frame,
            self.spread == "on",
            self.impairments.profile,
            channel,
        )?;
        let server = Server::bind(self.port)?;
        let control = Control::default();
        Signals::stop(&control)?;
        let demo = Demo::new(settings);
        let site = Site { instruments: demo.instruments.clone(), demo: Some(demo.clone()) };
        output::print(&server.serve(move |request| site.answer(request)))?;
        tracing::info!("open this address in a browser; Ctrl-C ends the demo");
        demo.run(self.seed, &control)
    }
}
