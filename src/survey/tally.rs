//! The sums over what was heard of one step.

use num_complex::Complex64;

use super::frames::{Measured, Portrait};
use super::meter::Slice;
use super::spectrum::Average;
use crate::sync::Sounding;

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub found: u64,
    pub decoded: u64,
    /// Of each frame that had any.
    pub bit_errors: Vec<u32>,
    pub symbol_errors: Vec<u16>,
    pub symbols: u64,
    /// Sums over the frames found.
    pub snr_db: f64,
    pub sinr_db: f64,
    pub error_power: f64,
    pub frequency_offset: f64,
    pub sounding: Sounding,
    pub portrait: Option<Portrait>,
    /// The slices of its test frames, and their sums.
    pub spectrum: Average,
    pub slices: u64,
    pub power: f64,
    pub square: Complex64,
    pub clipped: f64,
    /// The slices of the silence before it.
    pub silence: Vec<Slice>,
}

impl Tally {
    /// The first frame is shown, or rather the first that decoded.
    pub fn wants_portrait(&self, is_decoded: bool) -> bool {
        self.portrait.as_ref().is_none_or(|portrait| is_decoded && !portrait.is_decoded)
    }

    pub fn add_frame(&mut self, frame: Measured) {
        self.found += 1;
        self.decoded += u64::from(frame.is_decoded);
        self.bit_errors.extend(Some(frame.bit_errors as u32).filter(|&errors| errors > 0));
        self.symbol_errors.extend(Some(frame.symbol_errors as u16).filter(|&errors| errors > 0));
        self.symbols += frame.symbols;
        self.snr_db += frame.snr_db;
        self.sinr_db += frame.sinr_db;
        self.error_power += frame.error_power;
        self.frequency_offset += frame.frequency_offset;
        self.sounding += frame.sounding;
        if frame.portrait.is_some() && self.wants_portrait(frame.is_decoded) {
            self.portrait = frame.portrait;
        }
    }

    pub fn add_slice(&mut self, slice: &Slice) {
        self.spectrum.add(slice);
        self.slices += 1;
        self.power += slice.power;
        self.square += slice.square;
        self.clipped += slice.clipped;
    }

    /// A sum over the frames found, as their mean.
    pub fn frame_mean(&self, sum: f64) -> Option<f64> {
        (self.found > 0).then(|| sum / self.found as f64)
    }

    pub fn slice_mean(&self, sum: f64) -> Option<f64> {
        (self.slices > 0).then(|| sum / self.slices as f64)
    }
}
