//! How to make a design: its kind, its size and its constraints.

use std::fmt;
use std::str::FromStr;

use super::{DesignSpec, Formulation, Optimiser, Progress, label_snr_db, search_labels};
use crate::constellation::{
    ConstantMagnitudePair, Constellation, Design, MAX_NAME_CHARS, check_papr, check_size,
    first_within_papr,
};
use crate::error::{DesignError, require};
use crate::{Error, Result};

/// A kind of design, by the paper's name for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The uniform disc, whose centre may be left out.
    Disc,
    /// The high-rate geometric bell.
    Hr,
    /// The best radii.
    G1,
    /// The best radii whose squares are a polynomial.
    G2,
    /// The probabilistic bell of a given entropy.
    Pb,
    /// The best probabilities.
    P1,
    /// The best geometric pmf.
    P2,
    /// The best radii and probabilities together.
    Gp1,
    /// The best radii for a dyadic (Huffman) pmf, the "wedding cake".
    Cake,
    /// Square QAM, uniform or with a Maxwell-Boltzmann pmf.
    Qam,
    /// Phase-shift keying.
    Psk,
    /// The two-symbol constant-magnitude code on the disc.
    Pair,
    /// DVB-S2's QPSK, 8PSK, 16APSK and 32APSK.
    Apsk,
    /// Cross QAM.
    Cross,
}

const OPTIMISED: &[Kind] = &[Kind::G1, Kind::G2, Kind::P1, Kind::P2, Kind::Gp1, Kind::Cake];

impl Kind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Disc,
        Self::Hr,
        Self::G1,
        Self::G2,
        Self::Pb,
        Self::P1,
        Self::P2,
        Self::Gp1,
        Self::Cake,
        Self::Qam,
        Self::Psk,
        Self::Pair,
        Self::Apsk,
        Self::Cross,
    ];

    /// Its name, such as `gp1`.
    pub fn name(self) -> &'static str {
        [
            "disc", "hr", "g1", "g2", "pb", "p1", "p2", "gp1", "cake", "qam", "psk", "pair",
            "apsk", "cross",
        ][self as usize]
    }

    /// Whether it is the result of a search at one SNR.
    pub fn is_optimised(self) -> bool {
        OPTIMISED.contains(&self)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|kind| kind.name().eq_ignore_ascii_case(text.trim()));
        found.copied().ok_or_else(|| {
            Error::Usage(format!("'{text}' is not a kind of design; give {}", names(Self::ALL)))
        })
    }
}

fn names(kinds: &[Kind]) -> String {
    kinds.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", ")
}

/// Adds to a name that is only `KIND:N` the options that shaped the design, which its note lists.
/// Files of release 0.1 lack them, and call uniform and shaped QAM alike.
pub fn fully_named(design: Design) -> Design {
    let name = || {
        let (kind, points) = design.name().split_once(':')?;
        let options =
            design.note().strip_prefix(&format!("gam design {kind} --points {points} --"))?;
        let is_optimised =
            kind.parse::<Kind>().ok()?.is_optimised() || options.contains("labels searched");
        let shaping =
            options.split(" --").filter(|option| is_optimised || !option.starts_with("snr "));
        let fields: String =
            shaping.map(|option| format!(":{}", option.replacen(' ', "=", 1))).collect();
        Some(design.name().chars().chain(fields.chars()).take(MAX_NAME_CHARS).collect::<String>())
    };
    name().and_then(|name| design.clone().with_name(&name).ok()).unwrap_or(design)
}

/// What to do about a spiral's small mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mean {
    /// Leave it in, as the paper's tables do.
    #[default]
    Keep,
    /// Move the points to a mean of zero.
    Subtract,
    /// Negate every second symbol.
    Alternate,
}

impl FromStr for Mean {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "keep" => Ok(Self::Keep),
            "subtract" => Ok(Self::Subtract),
            "alternate" => Ok(Self::Alternate),
            _ => {
                Err(Error::Usage(format!("the mean is '{text}'; give keep, subtract or alternate")))
            }
        }
    }
}

/// Everything that decides a design.
///
/// ```
/// use gam_modem::analysis::{Kind, Recipe};
///
/// let mut recipe = Recipe::new(Kind::Pb, Some(64));
/// recipe.entropy_bits = Some(4.5);
/// let design = recipe.design(&|_progress| ())?;
/// assert!((design.constellation().entropy_bits() - 4.5).abs() < 1e-9);
/// # Ok::<(), gam_modem::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recipe {
    /// The kind.
    pub kind: Kind,
    /// The number of points, 2 to 4096, unless `from` gives it.
    pub points: Option<usize>,
    /// The Es/N0 to optimise for.
    pub snr_db: Option<f64>,
    /// The entropy of `pb` (by default log₂N − 1), of shaped `qam`, or of the bell that `cake` rounds.
    pub entropy_bits: Option<f64>,
    /// The highest peak-to-average power ratio.
    pub papr_db: Option<f64>,
    /// The disc's lowest index, by default 1.
    pub first: Option<usize>,
    /// The degree of `g2`'s polynomial, by default 3.
    pub degree: Option<usize>,
    /// Whether no point may be likelier than the one before it.
    pub falling: bool,
    /// What to do about the mean.
    pub mean: Mean,
    /// Whether `qam` or `psk` gets Gray labels, and not those of set partitioning.
    pub gray_labels: bool,
    /// The [`DesignSpec`] whose pmf (`g1`, `g2`, `cake`) or points (`p1`, `p2`) are kept.
    pub from: Option<String>,
    /// The seed of a search for the labels with the highest GMI, at `snr_db` or else where the
    /// design carries two thirds of its entropy.
    pub label_seed: Option<u64>,
    /// The code rate that sets the rings of `apsk`, by default 3/4.
    pub code_rate: Option<String>,
}

impl Recipe {
    /// A recipe with no constraints.
    pub fn new(kind: Kind, points: Option<usize>) -> Self {
        Self {
            kind,
            points,
            snr_db: None,
            entropy_bits: None,
            papr_db: None,
            first: None,
            degree: None,
            falling: false,
            mean: Mean::Keep,
            gray_labels: false,
            from: None,
            label_seed: None,
            code_rate: None,
        }
    }

    /// The two-symbol code of this size.
    pub fn pair(&self) -> Result<ConstantMagnitudePair> {
        self.check()?;
        ConstantMagnitudePair::new(self.points.unwrap_or_default())
    }

    /// The same recipe for another SNR.
    pub fn at(&self, snr_db: f64) -> Self {
        Self { snr_db: Some(snr_db), ..self.clone() }
    }

    /// The degree that `g2` has.
    pub fn polynomial_degree(&self) -> usize {
        self.degree.unwrap_or(3)
    }

    /// Makes the design, named by its word, such as `qam:256:entropy=6.5`. A search calls `report`
    /// at every evaluation.
    pub fn design(&self, report: &dyn Fn(Progress)) -> Result<Design> {
        self.check()?;
        let given = self.from.as_deref().map(|word| self.given(word, report)).transpose()?;
        let points = self.points.or(given.as_ref().map(|c| c.points().len())).unwrap_or_default();
        let mut constellation = if self.kind.is_optimised() {
            self.optimised(points, given, report)?
        } else {
            self.closed_form(points)?
        };
        if self.gray_labels {
            constellation = constellation.with_gray_labels().ok_or_else(|| {
                Error::Usage(format!("Gray labels need a power of two, not {points} points"))
            })?;
        }
        if let Some(seed) = self.label_seed {
            let snr_db = self.snr_db.map_or_else(|| label_snr_db(&constellation, None), Ok)?;
            constellation = search_labels(&constellation, snr_db, seed);
        }
        let design = Design::new(&format!("{}:{points}", self.kind), constellation)?;
        let note = format!("gam design {} --points {points}{}", self.kind, self.options());
        Ok(fully_named(design.with_note(&note)).with_alternating_sign(self.mean == Mean::Alternate))
    }

    /// Refuses what is impossible, and options that the kind would silently ignore.
    pub(super) fn check(&self) -> Result<()> {
        use Kind::*;
        self.points.map_or(Ok(()), check_size)?;
        self.papr_db.map_or(Ok(()), check_papr)?;
        let uses: [(&str, bool, &[Kind]); 7] = [
            ("code-rate", self.code_rate.is_some(), &[Apsk]),
            ("entropy", self.entropy_bits.is_some(), &[Pb, Qam, Cake]),
            ("first", self.first.is_some(), &[Disc]),
            ("degree", self.degree.is_some(), &[G2]),
            ("labels", self.gray_labels, &[Qam, Psk]),
            ("falling", self.falling, OPTIMISED),
            ("from", self.from.is_some(), &[G1, G2, P1, P2, Cake]),
        ];
        for (option, is_given, kinds) in uses {
            require!(
                !is_given || kinds.contains(&self.kind),
                "{option} does not apply to {}, only to {}",
                self.kind.name(),
                names(kinds)
            );
        }
        require!(
            self.label_seed.is_none() || !self.gray_labels && self.kind != Pair,
            "labels cannot be searched for the two-symbol code, or beside Gray labels"
        );
        require!(
            self.entropy_bits.is_none() || self.from.is_none(),
            "an entropy and a design to start from both set the pmf; give one of them"
        );
        require!(
            self.kind != Pair || (self.papr_db.is_none() && self.mean == Mean::Keep),
            "the two-symbol code has fixed points; give it no PAPR limit and keep its mean"
        );
        Ok(())
    }

    fn given(&self, word: &str, report: &dyn Fn(Progress)) -> Result<Constellation> {
        let design = match DesignSpec::parse(word, report)? {
            DesignSpec::Fixed(design) => design,
            DesignSpec::Adaptive(recipe) => recipe.at(self.needed_snr()?).design(report)?,
            DesignSpec::Pair(_) => return Err(DesignError::NotAConstellation.into()),
        };
        Ok(design.constellation().clone())
    }

    fn needed_snr(&self) -> Result<f64> {
        Ok(self.snr_db.ok_or(DesignError::NeedsSnr { kind: self.kind.name() })?)
    }

    fn closed_form(&self, points: usize) -> Result<Constellation> {
        let centred =
            |c: Constellation| if self.mean == Mean::Subtract { c.without_mean() } else { Ok(c) };
        let disc = |first| Constellation::generalised_disc(points, first).and_then(centred);
        let constellation = match (self.kind, self.entropy_bits, self.papr_db) {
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
            (Kind::Apsk, ..) => Constellation::apsk(points, self.code_rate.as_deref()),
            (Kind::Cross, ..) => Constellation::cross_qam(points),
            (Kind::Psk, ..) => Constellation::psk(points),
            _ => Err(DesignError::NotAConstellation.into()),
        }?;
        require!(
            self.papr_db.is_none_or(|limit| constellation.papr_db() <= limit + 1e-12),
            "this {} design has a fixed PAPR of {:.2} dB, above the limit; \
             disc (without a first index), g1, g2, p1, p2 and gp1 adapt to one",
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
            let bell = match (given, self.entropy_bits) {
                (Some(given), _) => given,
                (_, Some(entropy)) => Constellation::probabilistic_bell(points, entropy)?,
                _ => Optimiser::new(Formulation::P2, points, snr_db).falling_pmf().run()?,
            };
            given = Some(bell.with_dyadic_pmf()?);
        }
        let formulation = match self.kind {
            Kind::G2 => Formulation::G2 { degree: self.polynomial_degree() },
            Kind::P1 => Formulation::P1,
            Kind::P2 => Formulation::P2,
            Kind::Gp1 => Formulation::Gp1,
            _ => Formulation::G1,
        };
        let mut optimiser = Optimiser::new(formulation, points, snr_db);
        if let Some(limit) = self.papr_db {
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

    /// The options that were given, as they would be typed to make the design again.
    fn options(&self) -> String {
        let options = [
            self.snr_db.map(|db| format!(" --snr {db}")),
            self.entropy_bits.map(|bits| format!(" --entropy {bits}")),
            self.papr_db.map(|db| format!(" --papr {db}")),
            self.first.map(|index| format!(" --first {index}")),
            self.degree.map(|degree| format!(" --degree {degree}")),
            self.falling.then(|| " --falling".into()),
            (self.mean == Mean::Subtract).then(|| " --mean subtract".into()),
            (self.mean == Mean::Alternate).then(|| " --mean alternate".into()),
            self.gray_labels.then(|| " --labels gray".into()),
            self.code_rate.as_ref().map(|rate| format!(" --code-rate {rate}")),
            self.label_seed.map(|_| " --labels searched".into()),
            self.label_seed.filter(|&seed| seed != 1).map(|seed| format!(" --seed {seed}")),
            self.from.as_ref().map(|word| format!(" --from {word}")),
        ];
        options.into_iter().flatten().collect()
    }
}
