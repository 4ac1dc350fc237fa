//! The options that fit a plot of error rates for print, which `ber` and `merge` share.

use crate::Result;
use crate::error::require;
use crate::text::counted;
use crate::view::plot::Chart;

const MAX_TEXT_CHARS: usize = 120;

#[derive(clap::Args)]
#[group(id = "style", multiple = true, requires = "plot")]
#[command(next_help_heading = "Plot")]
pub struct Args {
    /// The error rates to draw [default: both]
    #[arg(long, ignore_case = true)]
    show: Option<Show>,
    /// The horizontal axis [default: esn0, or ebn0 with --ebn0]
    #[arg(long, ignore_case = true)]
    against: Option<Axis>,
    /// The title, in place of the usual one and its small print; '' for none
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// A curve's name in the legend; give it once for each, in the order of the table
    #[arg(long, value_name = "TEXT")]
    name: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Show {
    Fer,
    Ber,
    Both,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Axis {
    Esn0,
    Ebn0,
}

/// How error rates are drawn.
pub struct Style<'a> {
    args: &'a Args,
    pub show: Show,
    pub per_bit: bool,
    /// The curves' names in the table.
    own_names: Vec<String>,
}

impl Args {
    /// Fails before a long run if the options do not suit its plot.
    pub fn check(&self, curves: usize, draws_thresholds: bool) -> Result<()> {
        require!(
            !draws_thresholds
                || self.show.is_none() && self.against.is_none() && self.name.is_empty(),
            "the plot of --target-fer has no curves of error rates, so it takes only --title"
        );
        require!(
            self.name.is_empty() || self.name.len() == curves,
            "the plot has {}, and got {}; give --name once for each",
            counted(curves as u64, "curve"),
            counted(self.name.len() as u64, "name")
        );
        require!(
            self.name.iter().chain(&self.title).all(|text| text.chars().count() <= MAX_TEXT_CHARS),
            "a title or a name has at most {MAX_TEXT_CHARS} characters"
        );
        Ok(())
    }

    /// For curves that the table names like this.
    pub fn style(&self, names: impl Iterator<Item = String>, has_ebn0: bool) -> Style<'_> {
        Style {
            args: self,
            show: self.show.unwrap_or(Show::Both),
            per_bit: self.against.map_or(has_ebn0, |axis| axis == Axis::Ebn0),
            own_names: names.collect(),
        }
    }

    /// The chart under the user's title, if there is one.
    pub fn titled(&self, chart: Chart) -> Chart {
        match &self.title {
            Some(title) => chart.retitled(title),
            None => chart,
        }
    }
}

impl Style<'_> {
    /// The legend's name for a curve.
    pub fn name(&self, own: &str) -> String {
        let place = self.own_names.iter().position(|name| name == own);
        place.and_then(|place| self.args.name.get(place)).cloned().unwrap_or_else(|| {
            match self.show {
                Show::Both => format!("{own} FER"),
                Show::Fer | Show::Ber => own.into(),
            }
        })
    }

    pub fn titled(&self, chart: Chart) -> Chart {
        self.args.titled(chart)
    }
}
