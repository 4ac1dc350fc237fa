//! What each end of a link is told.

use super::Backoff;
use super::backoff::Levels;
use crate::Result;
use crate::constellation::Design;
use crate::dsp::from_db;
use crate::error::require;
use crate::frame::layout::Layout;
use crate::frame::{Mode, Pilots, Waveform};
use crate::polar::{DEFAULT_LIST, MAX_LIST};
use crate::sync::NARROW_SEARCH;

/// A transmitter's settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TxSettings {
    /// The mode to start in.
    pub mode: Mode,
    /// Whether to send pilots.
    pub pilots: Pilots,
    /// The rates and the pulse.
    pub waveform: Waveform,
    /// Tells this transfer from others, in 24 bits. A receiver merges transfers with the same id.
    pub id: u32,
    /// Whether the transfer will be sent more than once.
    pub repeats: bool,
    /// The mean power of a sample. Without it, no sample passes full scale.
    pub power: Option<f64>,
    /// How far the mean power lies below the peaks, which are clipped and filtered to fit.
    /// Without it, nothing is clipped.
    pub backoff: Option<Backoff>,
}

impl TxSettings {
    /// Pilots, two samples a symbol, and one pass of transfer 0.
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            pilots: Pilots::Sparse,
            waveform: Waveform::default(),
            id: 0,
            repeats: false,
            power: None,
            backoff: None,
        }
    }

    /// The mean power of a sample of the first mode, where full scale is 1.
    pub fn mean_power(&self) -> f64 {
        self.power.unwrap_or_else(|| from_db(-self.backoff_db()))
    }

    /// How far the mean power of the first mode lies below the level that no sample passes.
    pub fn backoff_db(&self) -> f64 {
        Levels::new(self.backoff, self.waveform.rolloff).backoff_db(&self.mode)
    }

    /// Fails on the first setting that is out of range.
    pub fn validate(&self) -> Result<()> {
        require!(self.id < 1 << 24, "the transfer id is {}; give 0 to 16777215", self.id);
        require!(
            self.power.is_none_or(|power| (1e-30..=1e30).contains(&power)),
            "the power must lie between 1e-30 and 1e30"
        );
        require!(
            Layout::new(self.mode.id(), self.pilots).pilots() == self.pilots,
            "{} is too weak to do without pilots; give sparse pilots, or a faster mode",
            self.mode.name()
        );
        self.backoff.map_or(Ok(()), Backoff::validate)?;
        self.waveform.validate()
    }
}

/// A receiver's settings. The mode is not among them: each frame's header names it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RxSettings {
    /// The rates and the pulse.
    pub waveform: Waveform,
    /// How far to either side to look for the signal, in symbol rates. Up to 0.1 costs nothing.
    pub search: f64,
    /// The design files that frames may use.
    pub designs: Vec<Design>,
    /// The longest decoding list, from 1 to 128.
    pub list: usize,
    /// How many frames a flowgraph decodes at once.
    pub threads: usize,
    /// Whether to decode a failed frame to its end, so that its bit errors can be counted.
    pub counts_bit_errors: bool,
    /// Whether the data refine the pilots' phase and gain. Turn it off only to measure its worth.
    pub uses_spiral: bool,
    /// Whether each frame comes with its samples, for measuring the channel with known data.
    pub(crate) keeps_samples: bool,
}

impl Default for RxSettings {
    fn default() -> Self {
        Self {
            waveform: Waveform::default(),
            search: NARROW_SEARCH,
            designs: Vec::new(),
            list: DEFAULT_LIST,
            threads: std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4)),
            counts_bit_errors: false,
            uses_spiral: true,
            keeps_samples: false,
        }
    }
}

impl RxSettings {
    /// Fails on the first setting that is out of range.
    pub fn validate(&self) -> Result<()> {
        require!(self.search >= 0.0, "the search range is {}; give 0 or more", self.search);
        require!(
            (1..=MAX_LIST).contains(&self.list),
            "the list is {}; give 1 to {MAX_LIST}",
            self.list
        );
        require!(
            (1..=64).contains(&self.threads),
            "there are {} threads; give 1 to 64",
            self.threads
        );
        self.waveform.validate()
    }
}
