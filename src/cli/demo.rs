//! `gam demo --mode pb-5 --profile hackrf`

use std::path::PathBuf;

use super::numbers::{decibels, finite};
use super::signals::Signals;
use super::{output, scheme};
use crate::Result;
use crate::blocks::Control;
use crate::demo::{Choices, Demo, OwnDesign, Rival, Settings, Start};
use crate::frame::{AirFormat, FrameLength, Mode, Pilots};
use crate::view::live::{Server, Site, export};

/// Run a link through the simulated channel, with live instruments and controls in a browser
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam demo
  gam demo --mode pb-7 --rival shaped --profile hackrf --snr 25 --port 0
  gam demo --design disc:64 --rate 4
  gam demo --export site")]
pub struct Args {
    /// The page's port on 127.0.0.1; 0 for any free one
    #[arg(long, default_value_t = super::view::DEFAULT_PORT)]
    port: u16,
    /// Write a static site that runs this demo in the browser alone. It needs Rust's target
    /// wasm32-unknown-unknown
    #[arg(long, value_name = "FOLDER", conflicts_with = "port")]
    export: Option<PathBuf>,
    /// The built-in mode to open with (see `gam modes`)
    #[arg(long, default_value = "pb-5")]
    mode: String,
    /// A design file from `gam design`, in place of the mode, or with `--rival design` against it
    #[arg(long, value_name = "FILE")]
    design: Option<String>,
    /// Payload bits a data symbol for --design, to 0.01 [default: that of --mode]
    #[arg(long, value_name = "BITS", value_parser = finite, requires = "design", conflicts_with = "mode")]
    rate: Option<f64>,
    /// What the second link sends, at the same rate
    #[arg(long, value_enum, default_value_t, requires_if("design", "design"))]
    rival: Rival,
    /// Frame length: short, medium, normal or long
    #[arg(long, default_value_t)]
    frame: FrameLength,
    /// Whether to open with spreading; the demo is always in air format 2
    #[arg(long, default_value = "on", value_parser = ["on", "off"])]
    spread: String,
    /// sparse, or none to rely on the data after the head
    #[arg(long, default_value_t)]
    pilots: Pilots,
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
        let settings = self.settings()?;
        if let Some(folder) = &self.export {
            let bytes = export(folder, &Start::new(&settings, self.seed))?;
            tracing::info!(
                "wrote {:.1} MB; put the folder on any web host, or try it with \
                 `python3 -m http.server --bind 127.0.0.1 --directory {}`",
                bytes as f64 / 1e6,
                folder.display()
            );
            return Ok(());
        }
        let server = Server::bind(self.port)?;
        let control = Control::default();
        Signals::stop(&control)?;
        let mut demo = Demo::new(settings, self.seed);
        let site = Site::of_demo(&demo);
        output::print(&server.serve(move |request| site.answer(request)))?;
        tracing::info!("open this address in a browser; Ctrl-C ends the demo");
        demo.run(|| !control.is_stopped())
    }

    fn settings(&self) -> Result<Settings> {
        let mut channel = self.impairments.impairments()?;
        channel.snr_db = self.snr;
        let design = self.design.as_deref().map(|word| self.own_design(word)).transpose()?;
        let leads_with_design = design.is_some() && self.rival != Rival::Design;
        crate::error::require!(
            leads_with_design || self.rate.is_none(),
            "a rival has the rate of --mode; leave --rate out"
        );
        let choices = Choices {
            scene: None,
            mode: if leads_with_design { OwnDesign::CHOICE.into() } else { self.mode.clone() },
            rival: self.rival,
            frame: self.frame,
            spread: self.spread == "on",
            pilots: self.pilots,
            profile: self.impairments.profile,
            channel,
        };
        Settings::new(choices, design)
    }

    fn own_design(&self, word: &str) -> Result<OwnDesign> {
        let rate_bits = match self.rate {
            Some(rate_bits) => rate_bits,
            None => Mode::named_in(&self.mode, self.frame, AirFormat::V2Spread)?.rate_bits(),
        };
        Ok(OwnDesign { design: scheme::load_design(word)?, rate_bits })
    }
}
