//! A design under another system's code, as the subject of a run.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::constellation::{Constellation, Design, Labelling};
use crate::error::require;
use crate::ldpc::{self, Bicm, Standard};
use crate::{Error, Result};

const MAX_ITERATIONS: usize = 1000;

/// A design, with an LDPC code that is bit-interleaved onto it.
///
/// ```
/// use gam_modem::constellation::{Constellation, Design};
/// use gam_modem::sim::StandardCode;
///
/// let design = Design::new("qam:16", Constellation::qam(16)?)?;
/// let code = StandardCode::new(&design, "nr:3000:4000", StandardCode::DEFAULT_ITERATIONS)?;
/// assert_eq!(code.rate_bits(), 3.0);
/// # Ok::<(), gam_modem::Error>(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct StandardCode {
    stored: Arc<Stored>,
    design: Arc<Design>,
    bicm: Arc<Bicm>,
}

/// What a result file holds of it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Stored {
    /// The text of the design's file.
    design: String,
    fec: String,
    /// The numbers of the file, if the code comes from one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    alist: Option<String>,
    iterations: usize,
}

impl StandardCode {
    /// As many layered iterations do what twice as many flooding ones do.
    pub const DEFAULT_ITERATIONS: usize = 50;

    /// `fec` is `nr:K:N`, `dvbs2:normal:RATE`, `dvbs2:short:RATE`, `ar4ja:K:RATE` or `alist:FILE`.
    ///
    /// QAM and PSK that are labelled for the multilevel code get Gray labels, and under DVB-S2's
    /// code a plain `apsk:N` gets the rings for that code's rate.
    pub fn new(design: &Design, fec: &str, iterations: usize) -> Result<Self> {
        let is_partitioned = design.labelling() == Labelling::SetPartition;
        let mut design =
            design.with_gray_labels().filter(|_| is_partitioned).unwrap_or(design.clone());
        let Some(path) = Self::alist_path(fec) else {
            let standard: Standard = fec.parse()?;
            let points = design.constellation().points().len();
            if let Standard::DvbS2 { rate, .. } = &standard
                && design.name() == format!("apsk:{points}")
                && design.constellation().labelling() == Labelling::DvbS2
                && !design.note().contains("--code-rate")
            {
                design = Design::new(design.name(), Constellation::apsk(points, Some(rate))?)?;
            }
            let fec = standard.to_string();
            return Stored { design: design.to_string(), fec, alist: None, iterations }.try_into();
        };
        let fec = format!("alist:{}", path.file_name().unwrap_or_default().to_string_lossy());
        let alist = Some(ldpc::read_alist(path)?);
        Self::try_from(Stored { design: design.to_string(), fec, alist, iterations })
            .map_err(|error| Error::Usage(format!("{}: {error}", path.display())))
    }

    /// The file that a code's word names, if it names one.
    pub(crate) fn alist_path(fec: &str) -> Option<&Path> {
        let (kind, path) = fec.split_once(':')?;
        kind.trim().eq_ignore_ascii_case("alist").then_some(Path::new(path))
    }

    /// Payload bits for each symbol.
    pub fn rate_bits(&self) -> f64 {
        self.bicm.payload_bits() as f64 / self.bicm.symbols() as f64
    }

    pub(crate) fn design(&self) -> &Design {
        &self.design
    }

    /// The code's word.
    pub(super) fn fec(&self) -> String {
        self.stored.fec.replace(char::is_control, " ")
    }

    pub(super) fn iterations(&self) -> usize {
        self.stored.iterations
    }

    pub(crate) fn bicm(&self) -> &Bicm {
        &self.bicm
    }

    pub(crate) fn name(&self) -> String {
        format!("{}@{}", self.design.name(), self.fec())
    }
}

impl TryFrom<Stored> for StandardCode {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        require!(
            (1..=MAX_ITERATIONS).contains(&stored.iterations),
            "the decoder makes 1 to {MAX_ITERATIONS} iterations, not {}",
            stored.iterations
        );
        let design = Design::parse(&stored.design)?;
        let bicm = match &stored.alist {
            Some(text) => Bicm::alist(design.constellation(), text),
            None => Bicm::standard(design.constellation(), &stored.fec.parse()?),
        }?;
        Ok(Self { stored: stored.into(), design: design.into(), bicm: bicm.into() })
    }
}

impl From<StandardCode> for Stored {
    fn from(code: StandardCode) -> Self {
        Arc::unwrap_or_clone(code.stored)
    }
}

impl PartialEq for StandardCode {
    fn eq(&self, other: &Self) -> bool {
        self.stored == other.stored
    }
}

impl fmt::Debug for StandardCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name())
    }
}
