//! A square grid over the plane of received symbols, and look-ups in tables laid on it.

use crate::constellation::Constellation;
use crate::simd::{self, LANES};

/// Symbols looked up together: places and blending are vector code, the loads between them scalar.
pub const BATCH: usize = 64;
/// The cell in standard deviations of the noise on one axis.
const CELL_SIGMAS: f64 = 0.4;
const MARGIN_SIGMAS: f64 = 4.0;
const MAX_SIDE: f64 = 512.0;

/// `side` by `side` nodes, row after row, centred on zero. Symbols outside count as on its edge.
#[derive(Clone, Copy)]
pub struct Grid {
    pub side: usize,
    pub cell: f32,
}

impl Grid {
    /// A grid for the constellation in this noise. Knowing `known_bits` of the label thins the
    /// points out, so the cells grow and the tables of all cosets together stay the same size.
    pub fn new(constellation: &Constellation, noise_power: f64, known_bits: usize) -> Self {
        let sigma = (noise_power / 2.0).sqrt();
        let peak =
            constellation.points().iter().fold(0.0, |peak, x| x.re.abs().max(x.im.abs()).max(peak));
        let span = 2.0 * (peak + MARGIN_SIGMAS * sigma);
        let finest = (span / (CELL_SIGMAS * sigma)).min(MAX_SIDE);
        let thinning = 2f64.powf(known_bits.saturating_sub(2) as f64 / 2.0);
        let side = ((finest / thinning) as usize)
            .max(2 * LANES >> (known_bits / 9))
            .next_multiple_of(LANES);
        Self { side, cell: (span / (side - 1) as f64) as f32 }
    }

    pub fn nodes(&self) -> usize {
        self.side * self.side
    }

    #[inline(always)]
    pub fn coordinate(&self, node: usize) -> f32 {
        (node as f32 - 0.5 * (self.side - 1) as f32) * self.cell
    }

    /// A coordinate in cells from the edge, short of the far edge. NaN lands on the edge.
    #[inline(always)]
    fn place(&self, x: f32) -> f32 {
        let last = (self.side - 1) as f32;
        simd::min(simd::max(x * (1.0 / self.cell) + 0.5 * last, 0.001), last - 0.001)
    }

    /// Each symbol's nearest node, in the table that its `layers` entry names.
    #[inline(always)]
    pub fn nearest(
        &self,
        re: &[f32; BATCH],
        im: &[f32; BATCH],
        layers: &[u16; BATCH],
    ) -> [u32; BATCH] {
        let (mut nodes, side) = ([0; BATCH], self.side as u32);
        for i in 0..BATCH {
            let (column, row) =
                (simd::round(self.place(re[i])).1, simd::round(self.place(im[i])).1);
            nodes[i] = (u32::from(layers[i]) * side + row as u32) * side + column as u32;
        }
        nodes
    }

    /// Bilinear interpolation for each symbol, in the table that its `layers` entry names.
    #[inline(always)]
    pub fn interpolate(
        &self,
        tables: &[f32],
        re: &[f32; BATCH],
        im: &[f32; BATCH],
        layers: &[u16; BATCH],
    ) -> [f32; BATCH] {
        let side = self.side as u32;
        let (mut nodes, mut across, mut up) = ([0; BATCH], [0.0; BATCH], [0.0; BATCH]);
        for i in 0..BATCH {
            let (x, y) = (self.place(re[i]), self.place(im[i]));
            let ((left, column), (bottom, row)) = (simd::round(x - 0.5), simd::round(y - 0.5));
            nodes[i] = (u32::from(layers[i]) * side + row as u32) * side + column as u32;
            (across[i], up[i]) = (x - left, y - bottom);
        }
        let (mut below, mut above) = ([[0.0; 2]; BATCH], [[0.0; 2]; BATCH]);
        for i in 0..BATCH {
            let cell = &tables[nodes[i] as usize..nodes[i] as usize + side as usize + 2];
            below[i].copy_from_slice(&cell[..2]);
            above[i].copy_from_slice(&cell[side as usize..]);
        }
        let mut values = [0.0; BATCH];
        for i in 0..BATCH {
            let low = below[i][0] + (below[i][1] - below[i][0]) * across[i];
            let high = above[i][0] + (above[i][1] - above[i][0]) * across[i];
            values[i] = low + (high - low) * up[i];
        }
        values
    }
}
