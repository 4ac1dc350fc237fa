//! The design file: a named constellation as TOML that people can read and edit.
//!
//! Floats are written with the digits that give back the same bits, and a file that is already
//! normalised is taken as it stands. Anything else is normalised with IEEE arithmetic and `libm`
//! alone, so both ends of a link load the same numbers.

use std::fmt;
use std::io::Read;
use std::path::Path;

use num_complex::Complex64;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{Constellation, Labelling, MAX_FIRST_INDEX, check_size, spiral_phasor};
use crate::error::require;
use crate::{Error, Result};

const VERSION: i64 = 1;
/// Room for the largest constellation in UTF-16, with a comment on every line.
const MAX_FILE_BYTES: usize = 2 << 20;
pub(crate) const MAX_NAME_CHARS: usize = 80;
/// Probabilities further than this from a sum of 1 are a mistake and not rounding.
const PMF_SUM_TOLERANCE: f64 = 0.01;
/// The most that rounding leaves in a normalised sum over the largest constellation.
const ROUNDING: f64 = 1e-11;
/// The largest radius over the RMS radius.
const MAX_RADIUS: f64 = 1e4;

/// The words by which a note says that the order of the points was searched.
const SEARCHED: &str = "labels searched";

/// A constellation with a name, as saved in a design file. Its `Display` form is the file's text.
#[derive(Clone, Debug, PartialEq)]
pub struct Design {
    name: String,
    note: String,
    alternates_sign: bool,
    constellation: Constellation,
}

impl Design {
    /// Names a constellation, in 1 to 80 printable characters.
    pub fn new(name: &str, constellation: Constellation) -> Result<Self> {
        Self::check_name(name)?;
        require!(
            constellation.points.iter().all(|x| x.norm_sqr() <= MAX_RADIUS * MAX_RADIUS),
            "a point lies more than {MAX_RADIUS} times the RMS radius out; move or remove it"
        );
        let mut used =
            constellation.points.iter().zip(&constellation.pmf).filter(|(_, p)| **p > 0.0);
        let first = used.next().map(|(x, _)| x);
        require!(
            used.any(|(x, _)| Some(x) != first),
            "a design needs two different points with probabilities above zero"
        );
        Ok(Self { name: name.into(), note: String::new(), alternates_sign: false, constellation })
    }

    pub(crate) fn check_name(name: &str) -> Result<()> {
        require!(
            (1..=MAX_NAME_CHARS).contains(&name.chars().count())
                && !name.contains(char::is_control),
            "a design's name has 1 to {MAX_NAME_CHARS} printable characters"
        );
        Ok(())
    }

    /// Renames the design.
    pub fn with_name(self, name: &str) -> Result<Self> {
        Self::check_name(name).map(|()| Self { name: name.into(), ..self })
    }

    /// Sets whether every second symbol is negated, which cancels the constellation's mean.
    pub fn with_alternating_sign(self, alternates_sign: bool) -> Self {
        Self { alternates_sign, ..self }
    }

    /// The design with Gray labels, if it is square QAM, or PSK with a power of two.
    pub fn with_gray_labels(&self) -> Option<Self> {
        Some(Self { constellation: self.constellation.with_gray_labels()?, ..self.clone() })
    }

    /// The design with its points in a searched order, which its name and note then tell.
    pub(crate) fn with_searched_order(&self, constellation: Constellation, how: &str) -> Self {
        const SUFFIX: &str = ":labels=searched";
        let stem = self.name.replace(SUFFIX, "");
        let stem: String = stem.chars().take(MAX_NAME_CHARS - SUFFIX.len()).collect();
        let note = format!("{}; {SEARCHED} {how}", self.note).trim_start_matches("; ").into();
        Self { name: stem + SUFFIX, note, constellation, ..self.clone() }
    }

    /// How bits map to points.
    pub fn labelling(&self) -> Labelling {
        match self.constellation.labelling() {
            Labelling::Index if self.note.contains(SEARCHED) => Labelling::Searched,
            own => own,
        }
    }

    /// Adds a remark for readers, such as how the design was made.
    pub fn with_note(self, note: &str) -> Self {
        Self { note: note.into(), ..self }
    }

    /// The name, for tables and legends.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn note(&self) -> &str {
        &self.note
    }

    /// The points as sent on even symbols.
    pub fn constellation(&self) -> &Constellation {
        &self.constellation
    }

    /// Whether odd symbols are sent negated.
    pub fn alternates_sign(&self) -> bool {
        self.alternates_sign
    }

    /// Reads a file of up to 2 MiB, in UTF-8 or UTF-16.
    pub fn load(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(Error::io(format_args!("read the design {}", path.display())))?;
        decode(&bytes)
            .and_then(|text| Self::parse(&text))
            .map_err(|error| Error::Usage(format!("{}: {error}", path.display())))
    }

    /// Reads the text of a design file, of up to 2 MiB.
    pub fn parse(text: &str) -> Result<Self> {
        check_length(text.len())?;
        // TOML forbids the bare carriage returns and the end-of-file mark of old editors.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        // The version comes first: a later one may have keys that are unknown here.
        let Some(version) = from_toml::<Versioned>(&text)?.version else {
            return Err(Error::Usage(format!(
                "no `version = {VERSION}` line, so this is not a design file"
            )));
        };
        require!(
            version == VERSION,
            "this release reads designs of version {VERSION}, not {version}; \
             upgrade gam or make the design again"
        );
        let file: File = from_toml(&text)?;
        let design = Self::new(file.name.as_deref().unwrap_or("unnamed"), file.constellation()?)?;
        Ok(design.with_note(&file.note).with_alternating_sign(file.alternate_sign))
    }

    /// Writes the design file.
    pub fn save(&self, path: &Path) -> Result<()> {
        std::fs::write(path, self.to_string())
            .map_err(Error::io(format_args!("write {}", path.display())))
    }
}

impl fmt::Display for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# A constellation for gam. Both ends of a link need the same numbers.")?;
        writeln!(f, "version = {VERSION}")?;
        writeln!(f, "name = {}", toml::Value::from(self.name.as_str()))?;
        if !self.note.is_empty() {
            writeln!(f, "note = {}", toml::Value::from(self.note.as_str()))?;
        }
        writeln!(f, "alternate_sign = {}", self.alternates_sign)?;
        writeln!(f, "\n# In index order, at any scale. The probabilities p sum to 1.\npoints = [")?;
        for (x, p) in self.constellation.points.iter().zip(&self.constellation.pmf) {
            writeln!(f, "  {{ re = {:?}, im = {:?}, p = {p:?} }},", x.re, x.im)?;
        }
        writeln!(f, "]")
    }
}

#[derive(Deserialize)]
struct Versioned {
    version: Option<i64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: i64,
    name: Option<String>,
    #[serde(default)]
    note: String,
    #[serde(default)]
    alternate_sign: bool,
    first_index: Option<usize>,
    points: Vec<Point>,
}

/// Either `re` and `im`, or a radius `r` on the spiral.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Point {
    re: Option<f64>,
    im: Option<f64>,
    r: Option<f64>,
    p: Option<f64>,
}

impl File {
    fn constellation(&self) -> Result<Constellation> {
        check_size(self.points.len())?;
        let points = self.positions()?;
        let pmf = self.pmf()?;
        let total: f64 = pmf.iter().sum();
        require!(
            (total - 1.0).abs() <= PMF_SUM_TOLERANCE,
            "the probabilities sum to {total:.4}; make them sum to 1, within {PMF_SUM_TOLERANCE}"
        );
        let power: f64 = points.iter().zip(&pmf).map(|(x, p)| p * x.norm_sqr()).sum();
        if (total - 1.0).abs() < ROUNDING && (power - 1.0).abs() < ROUNDING {
            // Normalising again would move the last bits.
            return Ok(Constellation { points, pmf });
        }
        Constellation::new(points, pmf)
    }

    fn positions(&self) -> Result<Vec<Complex64>> {
        let first = self.first_index.unwrap_or(1);
        require!(first <= MAX_FIRST_INDEX, "first_index is at most {MAX_FIRST_INDEX}, not {first}");
        let position = |(i, point): (usize, &Point)| match (point.re, point.im, point.r) {
            (Some(re), Some(im), None) if re.is_finite() && im.is_finite() => {
                Ok(Complex64::new(re, im))
            }
            (None, None, Some(r)) if r.is_finite() && r >= 0.0 => Ok(spiral_phasor(first + i) * r),
            _ => Err(Error::Usage(format!(
                "entry {} of points needs finite `re` and `im`, or else a radius `r` from 0 up",
                i + 1
            ))),
        };
        self.points.iter().enumerate().map(position).collect()
    }

    fn pmf(&self) -> Result<Vec<f64>> {
        if self.points.iter().all(|point| point.p.is_none()) {
            return Ok(vec![1.0 / self.points.len() as f64; self.points.len()]);
        }
        let probability = |(i, point): (usize, &Point)| {
            point.p.filter(|p| (0.0..=1.0).contains(p)).ok_or_else(|| {
                Error::Usage(format!(
                    "entry {} of points needs a probability `p` from 0 to 1; \
                     for equally likely points leave out every `p`",
                    i + 1
                ))
            })
        };
        self.points.iter().enumerate().map(probability).collect()
    }
}

fn check_length(bytes: usize) -> Result<()> {
    require!(bytes <= MAX_FILE_BYTES, "a design file has at most 2 MiB; is this the right file?");
    Ok(())
}

fn decode(bytes: &[u8]) -> Result<String> {
    check_length(bytes.len())?;
    // No text file has a NUL.
    let text = crate::text::decode(bytes, '\0');
    match text.find('\0') {
        None => Ok(text),
        Some(offset) => Err(Error::Usage(format!(
            "line {} is not UTF-8 text; save the design file as UTF-8",
            line_number(&text, offset)
        ))),
    }
}

fn line_number(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The parser's own message quotes the whole line, which may be megabytes of anything.
fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error: toml::de::Error| {
        let number = line_number(text, error.span().map_or(0, |span| span.start));
        let line = text.lines().nth(number - 1).unwrap_or_default();
        let printable = |text: &str, most| -> String {
            text.trim().chars().map(|c| if c.is_control() { ' ' } else { c }).take(most).collect()
        };
        let cause = printable(error.message(), 200)
            .replace("expected i64", "expected a whole number")
            .replace("expected usize", "expected a whole number from 0 up")
            .replace("expected f64", "expected a number");
        Error::Usage(format!("line {number}: {cause}{}\n  {}", hint(line), printable(line, 100)))
    })
}

/// Names what pasting from a page or a word processor leaves behind, which is hard to see.
fn hint(line: &str) -> &'static str {
    if line.contains(|c: char| (c.is_whitespace() && !c.is_ascii()) || c == '\u{200b}') {
        "; the line has a no-break or other special space, so retype it with plain spaces"
    } else if line.contains(['\u{201c}', '\u{201d}', '\u{2212}']) {
        "; the line has a typographic quote or minus, so retype it with \" and -"
    } else if line.starts_with("```") {
        "; remove the Markdown fence"
    } else {
        ""
    }
}
