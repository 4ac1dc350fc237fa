//! Closes a capture's two ends, for an equaliser that reaches past them.
//!
//! The equaliser takes a capture for the whole of a convolution y = h∗x. But it is cut out of a
//! stream, and the cuts would ring on into the data. A head lies at each end, so what the capture
//! would hold if nothing lay beyond the heads is known: it is h∗head.

use num_complex::Complex32;

use crate::frame::layout::HEAD;
use crate::sync::MARGIN;
use crate::sync::channel_estimator::{ImpulseResponse, Polyphase};

pub struct Edges {
    /// h∗head, for a head that starts at [`MARGIN`].
    alone: Polyphase,
    /// The symbols after a head's start that hold echoes of what came before it.
    memory: usize,
}

impl Edges {
    pub fn new(response: &ImpulseResponse, head: &[Complex32; HEAD]) -> Self {
        Self { alone: response.convolve(head), memory: response.memory() }
    }

    /// Removes all that was sent before the head.
    pub fn close_start(&self, heard: &mut Polyphase) {
        for (heard, alone) in heard.iter_mut().zip(&self.alone) {
            (0..MARGIN + self.memory).for_each(|k| heard.set(k, alone.get(k)));
        }
    }

    /// Replaces the end of the next head and all after it, at the gain that its start has: zero after
    /// the last frame. Returns that gain.
    pub fn close_end(&self, heard: &mut Polyphase, frame_end: usize) -> Complex32 {
        let origin = frame_end - MARGIN;
        let cut = 2 * MARGIN;
        let clear = MARGIN + self.memory..cut;
        let product = |k: usize| heard[0].get(origin + k) * self.alone[0].get(k).conj();
        let gain = clear.clone().map(product).sum::<Complex32>()
            / self.alone[0].energy(clear).max(f32::MIN_POSITIVE);
        for (heard, alone) in heard.iter_mut().zip(&self.alone) {
            for k in origin + cut..heard.len() {
                let is_inside = k - origin < alone.len();
                heard
                    .set(k, if is_inside { gain * alone.get(k - origin) } else { Complex32::ZERO });
            }
        }
        gain
    }
}
