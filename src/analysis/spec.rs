//! A design named in one word: a file, or a recipe such as `pb:256:entropy=6.5`.

use std::path::Path;

use super::{Kind, Progress, Recipe};
use crate::constellation::{ConstantMagnitudePair, Constellation, Design};
use crate::error::{DesignError, require};
use crate::{Error, Result, text};

/// What a word names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum DesignSpec {
    /// One constellation.
    Fixed(Design),
    /// A kind that is optimised anew at each SNR.
    Adaptive(Recipe),
    /// The two-symbol code.
    Pair(ConstantMagnitudePair),
}

/// What a [`DesignSpec`] sends at one SNR.
#[derive(Clone, Copy, Debug)]
pub enum Alphabet<'a> {
    /// Single symbols.
    Constellation(&'a Constellation),
    /// Codewords of two symbols.
    Pair(&'a ConstantMagnitudePair),
}

impl DesignSpec {
    /// Reads a design file, or else `KIND:N[:OPTION[=VALUE]]...`, where the options are `snr`,
    /// `entropy`, `papr`, `first`, `degree`, `falling`, `mean`, `labels`, `seed`, `code-rate` and `from`.
    pub fn parse(word: &str, report: &dyn Fn(Progress)) -> Result<Self> {
        let mut fields = word.split(':');
        let path = Path::new(word);
        let kind = fields.next().and_then(|kind| kind.parse::<Kind>().ok());
        let Some(kind) = kind.filter(|_| !path.exists()) else {
            require!(
                path.exists() || path.extension().is_some() || word.contains(['/', '\\']),
                "'{word}' is neither a design file nor a word such as disc:64 or pb:256:entropy=6"
            );
            return Design::load(path).map(Self::Fixed);
        };
        let points = fields.next().and_then(size).ok_or_else(|| {
            Error::Usage(format!("'{word}' needs a number of points, as in {kind}:64"))
        })?;
        let mut recipe = Recipe::new(kind, Some(points));
        let mut seen = Vec::new();
        for field in fields {
            let (option, value) = field.split_once('=').unwrap_or((field, ""));
            require!(!seen.contains(&option), "'{word}' has {option} twice; give it once");
            seen.push(option);
            set(&mut recipe, word, option, value)?;
        }
        require!(
            !seen.contains(&"seed") || word.to_ascii_lowercase().contains(":labels=searched"),
            "in '{word}', seed needs labels=searched"
        );
        recipe.check()?;
        if recipe.snr_db.is_some() && !kind.is_optimised() && recipe.label_seed.is_none() {
            tracing::warn!("in '{word}', snr has no effect, since {kind} is not optimised for one");
        }
        Ok(match kind {
            Kind::Pair => Self::Pair(recipe.pair()?),
            _ if kind.is_optimised() && recipe.snr_db.is_none() => Self::Adaptive(recipe),
            _ => Self::Fixed(recipe.design(report)?),
        })
    }

    /// Calls `measure` with what is sent at this SNR.
    pub fn at<T>(
        &self,
        snr_db: f64,
        report: &dyn Fn(Progress),
        measure: impl FnOnce(Alphabet) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::Fixed(design) => measure(Alphabet::Constellation(design.constellation())),
            Self::Adaptive(recipe) => {
                measure(Alphabet::Constellation(recipe.at(snr_db).design(report)?.constellation()))
            }
            Self::Pair(code) => measure(Alphabet::Pair(code)),
        }
    }
}

fn size(value: &str) -> Option<usize> {
    text::count(value)?.try_into().ok()
}

fn set(recipe: &mut Recipe, word: &str, option: &str, value: &str) -> Result<()> {
    let wrong = |wanted: &str| Error::Usage(format!("in '{word}', {option} takes {wanted}"));
    let level = || {
        text::decibels(value).filter(|db| db.abs() <= 200.0).ok_or_else(|| wrong("-200 to 200 dB"))
    };
    let whole = || size(value).ok_or_else(|| wrong("a whole number"));
    match option {
        "snr" => recipe.snr_db = Some(level()?),
        "papr" => recipe.papr_db = Some(level()?),
        "entropy" => {
            recipe.entropy_bits = Some(text::scaled_number(value).ok_or_else(|| wrong("a number"))?)
        }
        "first" => recipe.first = Some(whole()?),
        "degree" => recipe.degree = Some(whole()?),
        "falling" if value.is_empty() => recipe.falling = true,
        "falling" => return Err(wrong("no value")),
        "mean" => recipe.mean = value.parse()?,
        "labels" if value.eq_ignore_ascii_case("gray") => recipe.gray_labels = true,
        "labels" if value.eq_ignore_ascii_case("searched") => {
            recipe.label_seed.get_or_insert(1);
        }
        "labels" => return Err(wrong("gray or searched")),
        "seed" => recipe.label_seed = Some(value.parse().map_err(|_| wrong("a whole number"))?),
        "code-rate" => recipe.code_rate = Some(value.into()),
        "from" => recipe.from = Some(value.into()),
        _ => {
            return Err(
                DesignError::UnknownOption { word: word.into(), option: option.into() }.into()
            );
        }
    }
    Ok(())
}
