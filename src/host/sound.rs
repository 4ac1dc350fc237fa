//! Rates for sending by sound, and where a real channel can hold a signal.

use super::{RateOptions, Rates};
use crate::Result;
use crate::error::require;
use crate::phy::RxSettings;

/// Every sound card plays and records at this rate.
const SAMPLE_RATE_HZ: f64 = 48e3;

/// The signal's place in a channel that carries sound.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SoundBand {
    symbol_rate_hz: f64,
    shift_hz: f64,
    rolloff: f64,
}

impl SoundBand {
    /// From 300 to 2700 Hz.
    pub const VOICE: Self = Self { symbol_rate_hz: 2000.0, shift_hz: 1500.0, rolloff: 0.2 };
    /// From 2375 to 3625 Hz, which small speakers play well. The symbols are slow, so that the
    /// equaliser reaches far into the reverberation.
    pub const ROOM: Self = Self { symbol_rate_hz: 1000.0, shift_hz: 3000.0, rolloff: 0.25 };
}

impl RateOptions {
    /// For one real channel: with a band's rates for those left open, and a sound card's sample
    /// rate if nothing else gives one. A recording's own counts, since it may have been resampled.
    pub(crate) fn for_sound(mut self, band: Option<SoundBand>, recorded_hz: Option<f64>) -> Self {
        let has_sample_rate = self.sample_rate_hz.or(recorded_hz).is_some();
        if let Some(band) = band {
            if self.sps.is_none() || !has_sample_rate {
                self.symbol_rate_hz.get_or_insert(band.symbol_rate_hz);
            }
            self.shift_hz.get_or_insert(band.shift_hz);
            self.rolloff.get_or_insert(band.rolloff);
        }
        if !has_sample_rate && self.sps.is_none() && self.symbol_rate_hz.is_some() {
            self.sample_rate_hz = Some(SAMPLE_RATE_HZ);
        }
        self
    }
}

impl Rates {
    /// Has the receiver of a real channel look everywhere if no shift is known, since the centre
    /// is the one place where the signal cannot be.
    pub(crate) fn place_real(&self, settings: &mut RxSettings) -> Result<()> {
        if self.info.shift_hz.is_some() {
            return self.check_real();
        }
        settings.search = self.waveform.sps / 2.0;
        Ok(())
    }

    /// Fails if some of the signal lies below 0 Hz, which a real channel would fold onto the rest.
    pub(crate) fn check_real(&self) -> Result<()> {
        let half_width = (1.0 + self.waveform.rolloff) / 2.0;
        require!(
            self.waveform.shift >= half_width - 1e-9,
            "a real channel has no negative frequencies, so the signal needs a shift of at least \
             {} Hz; shift it further, or lower the symbol rate",
            (half_width * self.info.symbol_rate_hz.unwrap_or_default() - 1e-6).ceil()
        );
        Ok(())
    }
}
