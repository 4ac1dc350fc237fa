//! The inner loop of a filter whose taps stay the same for a run of outputs.

use num_complex::Complex32;

/// The outputs that are summed side by side. They fill half of AVX2's registers.
pub const RUN: usize = 32;

/// Adds Σₖ `taps[k] · input[n + k]` to each sum n.
#[inline(always)]
pub fn accumulate(
    sums: &mut [Complex32; RUN],
    taps: impl Iterator<Item = f32>,
    input: &[Complex32],
) {
    let mut lanes: [f32; 2 * RUN] = bytemuck::cast(*sums);
    for (tap, window) in taps.zip(input.windows(RUN)) {
        let window: &[f32] = bytemuck::cast_slice(window);
        for i in 0..2 * RUN {
            lanes[i] += tap * window[i];
        }
    }
    *sums = bytemuck::cast(lanes);
}
