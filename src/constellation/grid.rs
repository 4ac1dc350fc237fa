//! Square QAM, the baseline that the spirals are compared with.

use num_complex::Complex64;

use super::{Constellation, check_size};
use crate::Result;
use crate::error::require;

impl Constellation {
    /// Uniform square QAM with set-partition labels: fixing one more index bit, least significant
    /// first, doubles the squared distance between the points that remain.
    pub fn qam(points: usize) -> Result<Self> {
        check_size(points)?;
        require!(
            points.is_power_of_two() && points.ilog2() % 2 == 0,
            "square QAM has 4, 16, 64, 256, 1024 or 4096 points, not {points}"
        );
        let side_bits = points.ilog2() / 2;
        let centre = f64::from((1 << side_bits) - 1) / 2.0;
        let point = |index: usize| {
            let (mut column, mut row) = (0, 0);
            for k in 0..side_bits {
                let (checker, stripe) = (index >> (2 * k) & 1, index >> (2 * k + 1) & 1);
                column |= stripe << k;
                row |= (checker ^ stripe) << k;
            }
            Complex64::new(column as f64 - centre, row as f64 - centre)
        };
        Self::new((0..points).map(point).collect(), vec![1.0; points])
    }
}
