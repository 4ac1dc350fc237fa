//! How symbols lie in a stream of samples.

use crate::Result;
use crate::error::require;

/// The rates and the pulse, which both ends must agree on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waveform {
    /// Samples a symbol, from 2 to 10,000 and not only whole.
    pub sps: f64,
    /// The root-raised-cosine pulse's roll-off, from 0.05 to 0.5.
    pub rolloff: f64,
    /// Where the signal's centre lies in the sampled band, in symbol rates.
    pub shift: f64,
}

impl Default for Waveform {
    fn default() -> Self {
        Self { sps: 2.0, rolloff: 0.25, shift: 0.0 }
    }
}

impl Waveform {
    /// Fails on the first setting that is out of range.
    pub fn validate(&self) -> Result<()> {
        let Self { sps, rolloff, shift } = *self;
        require!(
            (2.0 - 1e-9..=1e4).contains(&sps),
            "there are {sps} samples a symbol; choose rates that give 2 to 10000"
        );
        require!((0.05..=0.5).contains(&rolloff), "the roll-off is {rolloff}; give 0.05 to 0.5");
        require!(
            2.0 * shift.abs() + 1.0 + rolloff <= sps + 1e-9,
            "a shift of {shift} symbol rates takes the signal out of the sampled band; shift less \
             or raise the sample rate"
        );
        Ok(())
    }
}
