//! The arithmetic of a decoding step, in the usual names. For a node's LLRs a (first half) and b:
//!
//! ```text
//! f(a, b)    = sign(a)·sign(b)·min(|a|, |b|) + ln(1 + e^−|a + b|) − ln(1 + e^−|a − b|)
//! g(a, b, u) = b + (1 − 2u)·a
//! ```
//!
//! The min-sum rule leaves out the two logarithms.

use std::ops::BitXor;

use crate::simd::{self, LANES, max, min};

pub const SIGN: u32 = 1 << 31;

/// How a decided bit is held.
pub trait Bit: Copy + BitXor<Output = Self> {
    fn of_sign(llr: f32) -> Self;
    /// As a float's sign bit.
    fn sign(self) -> u32;
}

/// In the place of a float's sign, so that applying it to an LLR is one XOR.
impl Bit for u32 {
    #[inline(always)]
    fn of_sign(llr: f32) -> Self {
        llr.to_bits() & SIGN
    }

    #[inline(always)]
    fn sign(self) -> u32 {
        self
    }
}

/// As 0 or 1, for a list, whose many words would otherwise take most of the receiver's memory.
impl Bit for u8 {
    #[inline(always)]
    fn of_sign(llr: f32) -> Self {
        (llr.to_bits() >> 31) as u8
    }

    #[inline(always)]
    fn sign(self) -> u32 {
        u32::from(self) << 31
    }
}

/// ln(1 + e⁻ˣ) for x ≥ 0, to within 0.06.
#[inline(always)]
pub fn correction(x: f32) -> f32 {
    let rest = max(3.0 - x, 0.0);
    rest * rest * (1.0 / 12.0)
}

/// The LLR of the XOR of two bits; by the min-sum rule unless `EXACT`.
#[inline(always)]
pub fn box_plus<const EXACT: bool>(a: f32, b: f32) -> f32 {
    let x = a.abs();
    let y = b.abs();
    let size =
        if EXACT { min(x, y) + correction(x + y) - correction((x - y).abs()) } else { min(x, y) };
    f32::from_bits(size.to_bits() ^ (a.to_bits() ^ b.to_bits()) & SIGN)
}

/// `output[i] = rule(a[i], b[i], c[i])`. Most nodes are short, and a loop of unknown length would
/// leave those to scalar code, so each short length has its own copy.
#[inline(always)]
fn map<A: Copy, B: Copy, O: Copy>(
    output: &mut [O],
    (a, b, c): (&[A], &[A], &[B]),
    rule: impl Fn(A, A, B) -> O,
) {
    macro_rules! fixed {
        ($($len:literal)*) => {
            match output.len() {
                $($len => {
                    let (a, b, c) = (&a[..$len], &b[..$len], &c[..$len]);
                    let mut result = [output[0]; $len];
                    for i in 0..$len {
                        result[i] = rule(a[i], b[i], c[i]);
                    }
                    output.copy_from_slice(&result);
                })*
                len => {
                    let (a, b, c) = (&a[..len], &b[..len], &c[..len]);
                    for i in 0..len {
                        output[i] = rule(a[i], b[i], c[i]);
                    }
                }
            }
        };
    }
    fixed!(2 4 8 16 32)
}

/// The LLRs of a left child.
#[inline(always)]
pub fn f<const EXACT: bool>(child: &mut [f32], parent: &[f32]) {
    let (a, b) = parent.split_at(child.len());
    map(
        child,
        (a, b, a),
        #[inline(always)]
        |a, b, _| box_plus::<EXACT>(a, b),
    );
}

/// The LLRs of a right child, given the left one's word.
#[inline(always)]
pub fn g(child: &mut [f32], parent: &[f32], left_word: &[impl Bit]) {
    let (a, b) = parent.split_at(child.len());
    map(child, (a, b, left_word), |a, b, bit| b + f32::from_bits(a.to_bits() ^ bit.sign()));
}

#[inline(always)]
pub fn decide<B: Bit>(word: &mut [B], llrs: &[f32]) {
    map(word, (llrs, llrs, llrs), |llr, _, _| B::of_sign(llr));
}

#[inline(always)]
pub fn xor<B: Bit>(output: &mut [B], a: &[B], b: &[B]) {
    map(output, (a, b, a), |a, b, _| a ^ b);
}

#[inline(always)]
pub fn copy<B: Bit>(output: &mut [B], word: &[B]) {
    map(output, (word, word, word), |a, _, _| a);
}

/// XORs the second half of a word into its first.
#[inline(always)]
pub fn combine(word: &mut [u32]) {
    let (first, second) = word.split_at_mut(word.len() / 2);
    first.iter_mut().zip(second).for_each(|(a, b)| *a ^= *b);
}

/// Whether the signs have odd parity.
#[inline(always)]
pub fn is_odd(llrs: &[f32]) -> bool {
    llrs.iter().fold(0, |sum, llr| sum ^ llr.to_bits()) & SIGN != 0
}

/// The smallest magnitude. Magnitudes order as their bits do, and integers vectorise.
#[inline(always)]
pub fn least_magnitude(llrs: &[f32]) -> f32 {
    f32::from_bits(llrs.iter().fold(u32::MAX, |least, llr| least.min(llr.to_bits() & !SIGN)))
}

/// −ln P(the hard decisions) = Σ ln(1 + e^−|λ|), for a multiple of 16 LLRs.
#[inline(always)]
pub fn least_surprisal(llrs: &[f32]) -> f32 {
    // No factor is above 2, so this many can share a logarithm.
    const FACTORS: usize = 64;
    let mut nats = [0.0; LANES];
    for vectors in llrs.as_chunks::<LANES>().0.chunks(FACTORS) {
        let mut products = [1.0; LANES];
        for vector in vectors {
            for i in 0..LANES {
                products[i] *= 1.0 + simd::exp(-vector[i].abs());
            }
        }
        for i in 0..LANES {
            nats[i] += simd::ln(products[i]);
        }
    }
    simd::fold::<1>(nats, |a, b| a + b)[0]
}
