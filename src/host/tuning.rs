//! The waveform that suits a radio. It is here because `frame` and `radio` know nothing of each
//! other.

use crate::frame::Waveform;
use crate::radio::Tuning;

impl Waveform {
    /// The waveform for the rates that a radio granted.
    pub fn of_radio(tuning: Tuning, rolloff: f64) -> Self {
        let Tuning { sample_rate_hz, symbol_rate_hz, shift_hz, .. } = tuning;
        Self { sps: sample_rate_hz / symbol_rate_hz, rolloff, shift: shift_hz / symbol_rate_hz }
    }
}
