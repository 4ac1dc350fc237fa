//! From the demo's choices to the modes of its two links.

use super::shared::Role;
use super::{Choices, Rival};
use crate::constellation::{Constellation, Design};
use crate::frame::layout::Layout;
use crate::frame::table::{Entry, Family, entries};
use crate::frame::{AirFormat, FrameLength, Mode, Pilots};
use crate::instruments::rounded;
use crate::{Error, Result};

/// Shaped QAM's entropy over its rate, and the least by which its grid is larger still. At 5 and
/// 7 bit these give the designs that docs/performance.md measures.
const SHAPED_SPARE_CENTIBITS: u16 = 150;
const SHAPED_ROOM_CENTIBITS: u16 = 100;

/// A design that the user brought, and its rate as the first link's mode.
#[derive(Clone)]
pub struct OwnDesign {
    pub design: Design,
    pub rate_bits: f64,
}

impl OwnDesign {
    /// Its name among the modes.
    pub const CHOICE: &str = "design";
}

#[derive(Clone)]
pub struct Modes {
    pub chosen: Mode,
    pub rival: Option<Mode>,
}

impl Modes {
    /// This takes a moment for a design and for shaped QAM, whose codes have to be found.
    pub fn derive(choices: &Choices, own: Option<&OwnDesign>) -> Result<Self> {
        let Choices { frame, .. } = *choices;
        let air = choices.air();
        let own = || {
            own.ok_or_else(|| Error::Usage("the demo has no design; start it with --design".into()))
        };
        let chosen = match choices.mode.as_str() {
            OwnDesign::CHOICE => Mode::coded_in(&own()?.design, own()?.rate_bits, frame, air)?,
            name => Mode::named_in(name, frame, air)?,
        };
        if choices.rival == Rival::Design {
            own()?;
        }
        let centibits = chosen.id().rate_centibits;
        let coded = |design| Mode::coded_in(design, f64::from(centibits) / 100.0, frame, air);
        let rival = match (choices.rival, built_in_qam(centibits)) {
            // A rival cannot have the lead, and would lose its frames for that reason alone.
            _ if has_lead(&chosen) => None,
            (Rival::Design, _) => Some(coded(&own()?.design)?),
            (Rival::Uniform, Some(qam)) => Some(Mode::named_in(&qam.name(), frame, air)?),
            (Rival::Uniform, None) => Some(coded(&uniform_qam(centibits)?)?),
            (Rival::Shaped, _) => Some(coded(&shaped_qam(centibits)?)?),
        };
        Ok(Self { chosen, rival })
    }

    pub fn of(&self, role: Role) -> Option<&Mode> {
        match role {
            Role::Chosen => Some(&self.chosen),
            Role::Rival => self.rival.as_ref(),
        }
    }
}

/// Whether a mode's frames have the long head and the dense pilots of the weakest rings.
pub fn has_lead(mode: &Mode) -> bool {
    Layout::new(mode.id(), Pilots::Sparse).lead > 0
}

/// Every built-in mode of the demo's air format.
pub fn built_in() -> &'static [Entry] {
    entries(AirFormat::V2Spread)
}

fn built_in_qam(centibits: u16) -> Option<&'static Entry> {
    built_in().iter().find(|e| e.shape.family == Family::Qam && e.rate_centibits == centibits)
}

/// The points of the smallest square with this much entropy.
fn square(centibits: u16) -> usize {
    1 << (2 * centibits.div_ceil(200))
}

/// As in the built-in modes, the square leaves the code a whole bit.
fn uniform_qam(centibits: u16) -> Result<Design> {
    let points = square(centibits + 100);
    Design::new(&format!("{points}-QAM"), Constellation::qam(points)?)
}

fn shaped_qam(centibits: u16) -> Result<Design> {
    let entropy_centibits = centibits + SHAPED_SPARE_CENTIBITS;
    let points = square(entropy_centibits + SHAPED_ROOM_CENTIBITS);
    let constellation = Constellation::shaped_qam(points, f64::from(entropy_centibits) / 100.0)?;
    Design::new(&format!("shaped {points}-QAM"), constellation)
}

pub fn threshold_db(entry: &Entry, frame: FrameLength) -> Option<f64> {
    // Spreading changes nothing in white noise.
    entry.threshold_db(frame, AirFormat::V2Spread)
}

/// Just short of what uniform QAM needs at this rate, if a mode with this threshold has a margin there.
pub fn telling_snr_db(centibits: u16, own_db: f64, frame: FrameLength) -> f64 {
    let qam_db = built_in_qam(centibits).and_then(|qam| threshold_db(qam, frame));
    rounded((qam_db.unwrap_or(own_db + 0.8) - 0.2).max(own_db + 0.4), 1)
}
