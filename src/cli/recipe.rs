//! The options of `gam design`.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::numbers::{decibels, finite, size};
use crate::analysis::{Kind, Mean, Recipe};

#[derive(clap::Args)]
#[group(id = "recipe")]
pub struct Args {
    /// The kind of design
    #[arg(ignore_case = true, value_parser = kinds())]
    kind: Kind,
    /// The number of points, 2 to 4096
    #[arg(short = 'n', long, value_name = "N", value_parser = size, required_unless_present = "from")]
    points: Option<usize>,
    /// The Es/N0 to optimise for and to give the mutual information at
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    snr: Option<f64>,
    /// The entropy of pb [default: log2 N - 1], of shaped qam, or of the bell that cake rounds
    #[arg(long, value_name = "BITS", value_parser = finite, allow_hyphen_values = true)]
    entropy: Option<f64>,
    /// The highest peak-to-average power ratio
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    papr: Option<f64>,
    /// The disc's lowest index [default: 1]
    #[arg(long, value_name = "INDEX", value_parser = size)]
    first: Option<usize>,
    /// The degree of g2's polynomial [default: 3]
    #[arg(long, value_parser = size)]
    degree: Option<usize>,
    /// Let no point be likelier than the one before it
    #[arg(long)]
    falling: bool,
    /// Keep the constellation's mean as the paper does, subtract it, or alternate the symbols' sign
    #[arg(long, default_value = "keep", value_name = "keep|subtract|alternate")]
    mean: Mean,
    /// Other labels, for one binary code [default: those that suit the multilevel code]
    #[arg(long, ignore_case = true)]
    labels: Option<Labels>,
    /// The seed of --labels searched
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The code rate that sets apsk's rings [default: 3/4]
    #[arg(long, value_name = "RATE")]
    code_rate: Option<String>,
    /// Keep this design's pmf (g1, g2, cake) or its points (p1, p2): a file, or a word like hr:64
    #[arg(long, value_name = "DESIGN")]
    from: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Labels {
    /// Nearest neighbours differ in one bit; for square QAM and PSK
    Gray,
    /// The highest GMI that a seeded search finds; for any design
    Searched,
}

fn kinds() -> impl TypedValueParser<Value = Kind> {
    let help = |kind| match kind {
        Kind::Disc => "Uniform disc; --first or --papr leaves out its centre",
        Kind::Hr => "High-rate geometric bell",
        Kind::G1 => "Best radii",
        Kind::G2 => "Best radii whose squares are a polynomial",
        Kind::Pb => "Probabilistic bell of a given entropy",
        Kind::P1 => "Best probabilities",
        Kind::P2 => "Best geometric pmf",
        Kind::Gp1 => "Best radii and probabilities together",
        Kind::Cake => "Best radii for a dyadic (Huffman) pmf, the \"wedding cake\"",
        Kind::Qam => "Square QAM; --entropy gives it a Maxwell-Boltzmann pmf",
        Kind::Psk => "Phase-shift keying",
        Kind::Apsk => "DVB-S2's QPSK, 8PSK, 16APSK or 32APSK, with its labels",
        Kind::Cross => "Cross QAM of 32, 128, 512 or 2048 points, with nearly Gray labels",
        Kind::Pair => "Two-symbol constant-magnitude code on the disc",
    };
    let values = Kind::ALL.iter().map(|&kind| PossibleValue::new(kind.name()).help(help(kind)));
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Kind>())
}

impl Args {
    pub fn recipe(&self) -> Recipe {
        Recipe {
            kind: self.kind,
            points: self.points,
            snr_db: self.snr,
            entropy_bits: self.entropy,
            papr_db: self.papr,
            first: self.first,
            degree: self.degree,
            falling: self.falling,
            mean: self.mean,
            gray_labels: self.labels == Some(Labels::Gray),
            from: self.from.clone(),
            label_seed: (self.labels == Some(Labels::Searched)).then_some(self.seed),
            code_rate: self.code_rate.clone(),
        }
    }
}
