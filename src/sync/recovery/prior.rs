//! What is known of each symbol of a capture, apart from what was received in its place.

use super::map::FrameMap;
use crate::dsp::Planar;

#[derive(Clone)]
pub struct Prior {
    /// Exact for known symbols, and zero in the margins.
    pub means: Planar,
    /// Of the data about their means.
    pub variance: f32,
}

impl Prior {
    /// With nothing known of the data.
    pub fn of_known(map: &FrameMap) -> Self {
        let mut means = Planar::zeros(map.len);
        map.known().for_each(|known| means.set(known.at, known.symbol));
        Self { means, variance: 1.0 }
    }

    /// The variance of every symbol of the capture.
    pub fn variances(&self, map: &FrameMap) -> Vec<f32> {
        let mut variances = vec![1.0; map.len];
        map.data_runs().for_each(|run| variances[run].fill(self.variance));
        map.known().for_each(|known| variances[known.at] = 0.0);
        variances
    }
}
