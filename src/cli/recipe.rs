//! How to make a design: the options of `gam design`, and the same in one word for other commands.

use std::path::Path;

use clap::{Parser, ValueEnum};

use super::numbers;
use crate::analysis::{Formulation, Optimiser, Progress};
use crate::constellation::{
    ConstantMagnitudePair, Constellation, Design, check_papr, check_size, first_within_papr,
};
use crate::error::require;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Kind {
    /// Uniform disc; --first or --papr leaves out its centre
    Disc,
    /// High-rate geometric bell
    Hr,
    /// Best radii
    G1,
    /// Best radii whose squares are a polynomial
    G2,
    /// Probabilistic bell of a given entropy
    Pb,
    /// Best probabilities
    P1,
    /// Best geometric pmf
    P2,
    /// Best radii and probabilities together
    Gp1,
    /// Best radii for a dyadic (Huffman) pmf, the "wedding cake"
    Cake,
    /// Square QAM; --entropy gives it a Maxwell-Boltzmann pmf
    Qam,
    /// Phase-shift keying
    Psk,
    /// Two-symbol constant-magnitude code on the disc
    Pair,
}

impl Kind {
    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

const OPTIMISED: &[Kind] = &[Kind::G1, Kind::G2, Kind::P1, Kind::P2, Kind::Gp1, Kind::Cake];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Mean {
    /// Leave the small mean in, as the paper's tables do
    Keep,
    /// Move the points to a mean of zero
    Subtract,
    /// Negate every second symbol
    Alternate,
}

#[derive(Clone, Parser)]
pub struct Recipe {
    /// The kind of design
    #[arg(ignore_case = true)]
    pub kind: Kind,
    /// The number of points, 2 to 4096
    #[arg(short = 'n', long, value_name = "N", required_unless_present = "from")]
    points: Option<usize>,
    /// The Es/N0 to optimise for and to give the mutual information at
    #[arg(long, value_name = "DB", value_parser = numbers::decibels, allow_hyphen_values = true)]
    pub snr: Option<f64>,
    /// The entropy of pb [default: log2 N - 1], of shaped qam, or of the bell that cake rounds
    #[arg(long, value_name = "BITS", value_parser = numbers::finite, allow_hyphen_values = true)]
    entropy: Option<f64>,
    /// The highest peak-to-average power ratio
    #[arg(long, value_name = "DB", value_parser = numbers::decibels, allow_hyphen_values = true)]
    papr: Option<f64>,
    /// The disc's lowest index [default: 1]
    #[arg(long, value_name = "INDEX")]
    first: Option<usize>,
    /// The degree of g2's polynomial [default: 3]
    #[arg(long)]
    degree: Option<usize>,
    /// Let no point be likelier than the one before it
    #[arg(long)]
    falling: bool,
    /// What to do about the constellation's mean
    #[arg(long, default_value = "keep", ignore_case = true)]
    mean: Mean,
    /// Keep this design's pmf (g1, g2, cake) or its points (p1, p2): a file, or a word like hr:64
    #[arg(long, value_name = "DESIGN")]
    from: Option<String>,
}

/// A design as named on the command line.
pub enum Source {
    Fixed(Design),
    /// Optimised anew at each SNR.
    Adaptive(Recipe),
    Pair(ConstantMagnitudePair),
}

impl Source {
    /// A file, or else `KIND:N[:OPTION[=VALUE]]...` with the options of `gam design`.
    pub fn parse(word: &str, report: &dyn Fn(Progress)) -> Result<Self> {
        let mut fields = word.split(':');
        let kind = fields.next().unwrap_or_default();
        let path = Path::new(word);
        if path.exists() || Kind::from_str(kind, true).is_err() {
            require!(
                path.exists() || path.extension().is_some() || word.contains(['/', '\\']),
                "'{word}' is neither a design file nor a word such as disc:64 or pb:256:entropy=6"
            );
            return Design::load(path).map(Self::Fixed);
        }
        let Some(points) = fields.next() else {
            return Err(Error::Usage(format!(
                "'{word}' needs a number of points, as in {word}:64"
            )));
        };
        let options = fields.map(|option| format!("--{option}"));
        let arguments = ["gam".into(), kind.into(), format!("--points={points}")];
        let recipe =
            Recipe::try_parse_from(arguments.into_iter().chain(options)).map_err(|error| {
                let text = error.to_string();
                let cause = text.lines().next().unwrap_or_default().trim_start_matches("error: ");
                Error::Usage(format!("in '{word}': {cause}; the options are those of `gam design`"))
            })?;
        recipe.check()?;
        Ok(match recipe.kind {
            Kind::Pair => Self::Pair(recipe.pair()?),
            kind if OPTIMISED.contains(&kind) && recipe.snr.is_none() => Self::Adaptive(recipe),
            _ => Self::Fixed(recipe.design(report)?),
        })
    }
}

impl Recipe {
    pub fn pair(&self) -> Result<ConstantMagnitudePair> {
        self.check()?;
        ConstantMagnitudePair::new(self.points.unwrap_or_default())
    }

    pub fn at(&self, snr_db: f64) -> Self {
        Self { snr: Some(snr_db), ..self.clone() }
    }

    pub fn design(&self, report: &dyn Fn(Progress)) -> Result<Design> {
        self.check()?;
        let given = self.from.as_deref().map(|word| self.given(word, report)).transpose()?;
        let points = self.points.or(given.as_ref().map(|c| c.points().len())).unwrap_or_default();
        let constellation = if OPTIMISED.contains(&self.kind) {
            self.optimised(points, given, report)?
        } else {
            self.closed_form(points)?
        };
        let design = Design::new(&format!("{}-{points}", self.kind.name()), constellation)?;
        let note = format!("gam design {} --points {points}{}", self.kind.name(), self.options());
        Ok(design.with_note(&note).with_alternating_sign(self.mean == Mean::Alternate))
    }

    /// Refuses what is impossible, and options that the kind would silently ignore.
    fn check(&self) -> Result<()> {
        use Kind::*;
        self.points.map_or(Ok(()), check_size)?;
        self.papr.map_or(Ok(()), check_papr)?;
        let uses: [(&str, bool, &[Kind]); 5] = [
            ("entropy", self.entropy.is_some(), &[Pb, Qam, Cake]),
            ("first", self.first.is_some(), &[Disc]),
            ("degree", self.degree.is_some(), &[G2]),
            ("falling", self.falling, OPTIMISED),
            ("from", self.from.is_some(), &[G1, G2, P1, P2, Cake]),
        ];
        for (option, is_given, kinds) in uses {
            require!(
                !is_given || kinds.contains(&self.kind),
                "--{option} does not apply to {}, only to {}",
                self.kind.name(),
                kinds.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", ")
            );
        }
        require!(
            self.entropy.is_none() || self.from.is_none(),
            "--entropy and --from both set the pmf; give one of them"
        );
        require!(
            self.kind != Pair || (self.papr.is_none() && self.mean == Mean::Keep),
            "the two-symbol code has fixed points; leave out --papr and --mean"
        );
        Ok(())
    }

    fn given(&self, word: &str, report: &dyn Fn(Progress)) -> Result<Constellation> {
        let design = match Source::parse(word, report)? {
            Source::Fixed(design) => design,
            Source::Adaptive(recipe) => recipe.at(self.needed_snr()?).design(report)?,
            Source::Pair(_) => return Err(not_a_constellation()),
        };
        Ok(design.constellation().clone())
    }

    fn needed_snr(&self) -> Result<f64> {
        self.snr.ok_or_else(|| {
            Error::Usage(format!("{} is optimised for one SNR; add --snr DB", self.kind.name()))
        })
    }

    fn closed_form(&self, points: usize) -> Result<Constellation> {
        let centred =
            |c: Constellation| if self.mean == Mean::Subtract { c.without_mean() } else { Ok(c) };
        let disc = |first| Constellation::generalised_disc(points, first).and_then(centred);
        let constellation = match (self.kind, self.entropy, self.papr) {
            (Kind::Disc, _, Some(limit)) if self.first.is_none() => first_within_papr(limit, disc),
            (Kind::Disc, ..) => disc(self.first.unwrap_or(1)),
            (Kind::Hr, ..) => Constellation::high_rate_bell(points).and_then(centred),
            (Kind::Pb, entropy, _) => {
                // The paper's choice, but two or three points have no bit to spare.
                let most = libm::log2(points as f64);
                let entropy = entropy.unwrap_or((most - 1.0).max(0.5 * most));
                Constellation::probabilistic_bell(points, entropy).and_then(centred)
            }
            (Kind::Qam, Some(entropy), _) => Constellation::shaped_qam(points, entropy),
            (Kind::Qam, None, _) => Constellation::qam(points),
            (Kind::Psk, ..) => Constellation::psk(points),
            _ => Err(not_a_constellation()),
        }?;
        require!(
            self.papr.is_none_or(|limit| constellation.papr_db() <= limit + 1e-12),
            "this {} design has a fixed PAPR of {:.2} dB, above the limit; \
             disc (without --first), g1, g2, p1, p2 and gp1 adapt to one",
            self.kind.name(),
            constellation.papr_db()
        );
        Ok(constellation)
    }

    fn optimised(
        &self,
        points: usize,
        mut given: Option<Constellation>,
        report: &dyn Fn(Progress),
    ) -> Result<Constellation> {
        let snr_db = self.needed_snr()?;
        if self.kind == Kind::Cake {
            let bell = match (given, self.entropy) {
                (Some(given), _) => given,
                (_, Some(entropy)) => Constellation::probabilistic_bell(points, entropy)?,
                _ => Optimiser::new(Formulation::P2, points, snr_db).falling_pmf().run()?,
            };
            given = Some(bell.with_dyadic_pmf()?);
        }
        let formulation = match self.kind {
            Kind::G2 => Formulation::G2 { degree: self.degree.unwrap_or(3) },
            Kind::P1 => Formulation::P1,
            Kind::P2 => Formulation::P2,
            Kind::Gp1 => Formulation::Gp1,
            _ => Formulation::G1,
        };
        let mut optimiser = Optimiser::new(formulation, points, snr_db);
        if let Some(limit) = self.papr {
            optimiser = optimiser.papr_limit_db(limit);
        }
        if let Some(given) = given {
            optimiser = optimiser.given(given);
        }
        if self.falling {
            optimiser = optimiser.falling_pmf();
        }
        if self.mean == Mean::Subtract {
            optimiser = optimiser.subtract_mean();
        }
        optimiser.run_with_progress(report)
    }

    /// The options that were given, as they would be typed.
    fn options(&self) -> String {
        let options = [
            self.snr.map(|db| format!(" --snr {db}")),
            self.entropy.map(|bits| format!(" --entropy {bits}")),
            self.papr.map(|db| format!(" --papr {db}")),
            self.first.map(|index| format!(" --first {index}")),
            self.degree.map(|degree| format!(" --degree {degree}")),
            self.falling.then(|| " --falling".into()),
            (self.mean == Mean::Subtract).then(|| " --mean subtract".into()),
            (self.mean == Mean::Alternate).then(|| " --mean alternate".into()),
            self.from.as_ref().map(|word| format!(" --from {word}")),
        ];
        options.into_iter().flatten().collect()
    }
}

pub fn not_a_constellation() -> Error {
    Error::Usage(
        "pair is a code over two symbols and not a constellation; \
         `gam mi pair:N --snr RANGE` and `gam ser pair:N --snr RANGE` measure it"
            .into(),
    )
}
