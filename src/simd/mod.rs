//! Run-time choice of the instruction set.
//!
//! Most kernels are plain loops over flat buffers, marked `#[inline(always)]`, which [`vectorised!`]
//! compiles once for AVX-512, once for AVX2 and once for the target's baseline (SSE2 or NEON).
//! They sum in a fixed order, and only the filters fuse a multiply with an add, so the codes give
//! the same bits in every version. `GAM_SIMD=avx2` or `GAM_SIMD=portable` caps the choice.

#[cfg(target_arch = "x86_64")]
pub mod avx2;

use num_complex::Complex32;
#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

/// The floats in the widest vector.
pub const LANES: usize = 16;

/// A vector on a cache line of its own.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Lanes(pub [f32; LANES]);

/// Evaluates an expression in code compiled for the best instruction set of this CPU.
///
/// Each use has functions of its own, so a profile names a kernel after its caller: `Mixer::shift::avx2`.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorised {
    ($body:expr) => {{
        #[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt")]
        #[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl")]
        fn avx512<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        #[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt")]
        fn avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        #[inline(always)]
        #[allow(unsafe_code)]
        fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
            let allowed = *$crate::simd::ALLOWED;
            if allowed.avx512.is_some() {
                // SAFETY: pulp gives this proof only on a CPU with every feature that is enabled.
                unsafe { avx512(kernel) }
            } else if allowed.avx2.is_some() {
                // SAFETY: as above.
                unsafe { avx2(kernel) }
            } else {
                kernel()
            }
        }
        dispatch(
            #[inline(always)]
            || $body,
        )
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorised {
    ($body:expr) => {
        std::convert::identity(|| $body)()
    };
}
pub(crate) use vectorised;

/// Returns what a function of [`avx2`] gives, if the CPU has that. The plain version follows it.
macro_rules! prefer_avx2 {
    ($kernel:ident($($argument:expr),*)) => {
        #[cfg(target_arch = "x86_64")]
        if let Some(proof) = $crate::simd::ALLOWED.avx2 {
            return $crate::simd::avx2::$kernel(proof, $($argument),*);
        }
    };
}
pub(crate) use prefer_avx2;

/// Sums over complex samples, in lanes that take I and Q by turns.
#[derive(Clone, Copy, Default)]
pub struct MomentLanes {
    pub sums: [f32; LANES],
    pub squares: [f32; LANES],
    /// Of I·Q.
    pub crosses: [f32; LANES],
}

/// Proof of each instruction set that may be used.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub struct Allowed {
    pub avx512: Option<V4>,
    pub avx2: Option<V3>,
}

#[cfg(target_arch = "x86_64")]
pub static ALLOWED: std::sync::LazyLock<Allowed> =
    std::sync::LazyLock::new(|| match std::env::var("GAM_SIMD").as_deref() {
        Ok("portable") => Allowed { avx512: None, avx2: None },
        Ok("avx2") => Allowed { avx512: None, avx2: V3::try_new() },
        _ => Allowed { avx512: V4::try_new(), avx2: V3::try_new() },
    });

/// Scratch memory that starts on a cache line, so that no whole vector straddles two.
#[derive(Default)]
pub struct Aligned<T>(Vec<T>);

impl<T: Copy + Default> Aligned<T> {
    /// The first `len` values, which are what they were unless the memory had to grow.
    pub fn take(&mut self, len: usize) -> &mut [T] {
        let spare = 64 / size_of::<T>();
        if self.0.len() < len + spare {
            self.0 = vec![T::default(); len + spare];
        }
        let skip = self.0.as_ptr().align_offset(64).min(spare);
        &mut self.0[skip..skip + len]
    }
}

/// Asks for these values to be brought into the cache, without waiting for them.
#[inline(always)]
pub fn prefetch<T>(values: &[T]) {
    prefer_avx2!(prefetch(values));
    let _ = values;
}

/// The smaller value, as one instruction: unlike `f32::min` it makes no promise about NaN in `b`.
#[inline(always)]
pub fn min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The larger value, as one instruction. NaN in `a` gives `b`.
#[inline(always)]
pub fn max(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Adding this to a float below 2²² leaves its nearest integer in the low mantissa bits.
const ROUNDER: f32 = 12_582_912.0;

/// The nearest integer, as a float and as an integer, for magnitudes below 2²². An `as` cast
/// saturates, which keeps a loop from vectorising.
#[inline(always)]
pub fn round(x: f32) -> (f32, i32) {
    let shifted = x + ROUNDER;
    (shifted - ROUNDER, shifted.to_bits().wrapping_sub(ROUNDER.to_bits()) as i32)
}

/// eˣ for x ≤ 0, to a relative 1e-5; anything below e⁻⁸⁰ gives that.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    let octaves = max(x, -80.0) * std::f32::consts::LOG2_E;
    let (whole, exponent) = round(octaves);
    let r = (octaves - whole) * std::f32::consts::LN_2;
    let series =
        1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0)))));
    f32::from_bits(series.to_bits().wrapping_add((exponent << 23) as u32))
}

/// ln x for positive normal x, to an absolute 1e-5.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    let exponent = x.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 * std::f32::consts::LN_2 + s * (2.0 + s * s * (2.0 / 3.0 + s * s * 0.4))
}

/// The unit phasor at an angle in radians, to 1e-6 more than the angle's own rounding.
#[inline(always)]
pub fn cis(radians: f32) -> Complex32 {
    let turns = radians * (1.0 / std::f32::consts::TAU);
    // The series are short for half the angle, which squaring then doubles.
    let half = min(max(turns - round(turns).0, -0.5), 0.5) * std::f32::consts::PI;
    let square = half * half;
    let series = |ratios: [f32; 6]| {
        ratios.into_iter().fold(1.0, |rest, ratio| 1.0 - square * (1.0 / ratio) * rest)
    };
    let sin = half * series([156.0, 110.0, 72.0, 42.0, 20.0, 6.0]);
    let cos = series([132.0, 90.0, 56.0, 30.0, 12.0, 2.0]);
    Complex32::new(cos * cos - sin * sin, 2.0 * sin * cos)
}

/// Folds a vector's lanes down to the first `N`, halving each time.
#[inline(always)]
pub fn fold<const N: usize>(lanes: [f32; LANES], join: impl Fn(f32, f32) -> f32) -> [f32; N] {
    // Seeing how few lanes remain, the compiler would narrow the loop that made them as well.
    let lanes = std::hint::black_box(lanes);
    let eight: [f32; 8] = std::array::from_fn(|i| join(lanes[i], lanes[i + 8]));
    let four: [f32; 4] = std::array::from_fn(|i| join(eight[i], eight[i + 4]));
    let two = [join(four[0], four[2]), join(four[1], four[3])];
    std::array::from_fn(|i| if N == 1 { join(two[0], two[1]) } else { two[i] })
}

/// Σ `term(x)`.
#[inline(always)]
pub fn sum(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    let (vectors, rest) = values.as_chunks::<LANES>();
    let tail: f32 = rest.iter().map(|&x| term(x)).sum();
    if vectors.is_empty() {
        return tail;
    }
    let mut lanes = [0.0; LANES];
    for vector in vectors {
        for i in 0..LANES {
            lanes[i] += term(vector[i]);
        }
    }
    fold::<1>(lanes, |a, b| a + b)[0] + tail
}

/// The products of two slices, summed lane by lane. A tail shorter than a vector is left out.
#[inline(always)]
pub fn lane_products(a: &[f32], b: &[f32]) -> [f32; LANES] {
    let mut lanes = [0.0; LANES];
    for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
        for i in 0..LANES {
            lanes[i] += a[i] * b[i];
        }
    }
    lanes
}

#[cfg(test)]
mod tests {
    #[test]
    fn cis_matches_the_standard_library() {
        for radians in (-9000..9000).map(|i| 0.0017 * i as f32) {
            let error = vectorised!(super::cis(radians)) - super::Complex32::cis(radians);
            assert!(error.norm() < 1e-6 + 2e-7 * radians.abs(), "{radians}");
        }
    }

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for i in 0..7000 {
            let x = -0.01 * i as f32;
            assert!((vectorised!(super::exp(x)) / x.exp() - 1.0).abs() < 2e-5, "{x}");
            assert!((vectorised!(super::ln(x.exp() * 1e9)) - x - 1e9f32.ln()).abs() < 2e-5, "{x}");
        }
    }
}
