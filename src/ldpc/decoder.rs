//! Layered sum-product decoding, of one frame in each lane of a vector.
//!
//! Each check in turn takes its last message out of its bits' LLRs, and puts a new one in. With
//! e = exp(−|LLR|), the odds that a bit is wrong, the message to a bit has the magnitude
//!
//! ```text
//! ln(even/odd),   where over the other bits (even, odd) ← (even + e·odd, odd + e·even)
//! ```
//!
//! starting from (1, 0). That is the exact rule, without the loss of precision that tanh has near 1.
//! The schedule is that of `ldpc-toolbox`'s `horizontal_layered`, which the tests compare it with.

use super::matrix::{MAX_ROW_WEIGHT, Matrix};
use crate::simd::{self, LANES, Lanes, vectorised};

/// The frames that are decoded together.
pub const FRAMES: usize = LANES;
/// Beyond this an LLR counts as certain. It keeps the product of two odds a normal float.
const CERTAIN: f32 = 40.0;
const SIGN: u32 = 1 << 31;

/// One bit for each frame.
pub type Slice = u16;

/// The weights of an even and of an odd number of wrong bits.
#[derive(Clone, Copy)]
struct Parity {
    even: [f32; FRAMES],
    odd: [f32; FRAMES],
}

impl Parity {
    const NONE: Self = Self { even: [1.0; FRAMES], odd: [0.0; FRAMES] };

    #[inline(always)]
    fn with(self, odds: &[f32; FRAMES]) -> Self {
        let mut next = self;
        for (i, odds) in odds.iter().enumerate() {
            next.even[i] += odds * self.odd[i];
            next.odd[i] += odds * self.even[i];
        }
        next
    }
}

/// What a check knows of one of its bits.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Input {
    llr: [f32; FRAMES],
    odds: [f32; FRAMES],
    before: Parity,
}

/// Each row's sum over a word.
pub fn syndrome<'a>(matrix: &'a Matrix, word: &'a [Slice]) -> impl Iterator<Item = Slice> {
    matrix.rows.iter().map(|row| row.iter().fold(0, |sum, &column| sum ^ word[column as usize]))
}

/// The word with this syndrome that the LLRs, ln(P(0)/P(1)), lead to. Each frame keeps the first
/// such word that it reaches, so that its fate does not depend on the other frames.
pub fn decode(
    matrix: &Matrix,
    wanted: &[Slice],
    mut llrs: Vec<Lanes>,
    iterations: usize,
) -> Vec<Slice> {
    let mut messages = vec![Lanes::default(); matrix.rows.iter().map(Vec::len).sum()];
    let blank = Input { llr: [0.0; FRAMES], odds: [0.0; FRAMES], before: Parity::NONE };
    let mut inputs = [blank; MAX_ROW_WEIGHT];
    let mut word = vec![0; matrix.columns];
    let mut open = Slice::MAX;
    for _ in 0..iterations {
        vectorised!({
            let mut messages = &mut messages[..];
            for (row, &sum) in matrix.rows.iter().zip(wanted) {
                let (own, rest) = messages.split_at_mut(row.len());
                update(row, sum, own, &mut llrs, &mut inputs[..row.len()]);
                messages = rest;
            }
            for (bits, llr) in word.iter_mut().zip(&llrs) {
                let mut signs = 0;
                for i in 0..FRAMES {
                    signs |= (llr.0[i].to_bits() >> 31) << i;
                }
                *bits = *bits & !open | signs as Slice & open;
            }
        });
        let mut failing = 0;
        for (sum, wanted) in syndrome(matrix, &word).zip(wanted) {
            failing |= sum ^ wanted;
            if failing == open {
                break;
            }
        }
        open = failing;
        if open == 0 {
            break;
        }
    }
    word
}

#[inline(always)]
fn update(
    row: &[u32],
    sum: Slice,
    messages: &mut [Lanes],
    llrs: &mut [Lanes],
    inputs: &mut [Input],
) {
    let mut signs = [0; FRAMES];
    for (i, sign) in signs.iter_mut().enumerate() {
        *sign = u32::from(sum) >> i << 31;
    }
    let mut before = Parity::NONE;
    for ((input, &column), message) in inputs.iter_mut().zip(row).zip(&*messages) {
        let total = llrs[column as usize].0;
        let mut llr = [0.0; FRAMES];
        let mut odds = [0.0; FRAMES];
        for i in 0..FRAMES {
            llr[i] = total[i] - message.0[i];
            signs[i] ^= llr[i].to_bits();
            odds[i] = simd::exp(-simd::min(llr[i].abs(), CERTAIN));
        }
        *input = Input { llr, odds, before };
        before = before.with(&odds);
    }
    let mut after = Parity::NONE;
    for ((input, &column), message) in inputs.iter().zip(row).zip(messages).rev() {
        let Input { llr, odds, before } = *input;
        let mut new = [0.0; FRAMES];
        let mut total = [0.0; FRAMES];
        for i in 0..FRAMES {
            let even = before.even[i] * after.even[i] + before.odd[i] * after.odd[i];
            let odd = before.even[i] * after.odd[i] + before.odd[i] * after.even[i];
            // A check on one bit alone has no odd weight.
            let magnitude = simd::ln(even / simd::max(odd, 1e-20));
            new[i] = f32::from_bits(magnitude.to_bits() ^ (signs[i] ^ llr[i].to_bits()) & SIGN);
            total[i] = llr[i] + new[i];
        }
        message.0 = new;
        llrs[column as usize].0 = total;
        after = after.with(&odds);
    }
}

#[cfg(test)]
mod tests {
    use ldpc_toolbox::codes::ccsds::{AR4JACode, AR4JAInfoSize, AR4JARate};
    use ldpc_toolbox::decoder::arithmetic::Phif64;
    use ldpc_toolbox::decoder::horizontal_layered::Decoder;

    use super::*;
    use crate::dsp::noise;

    /// After three iterations many bits are still wrong, and they must be the same ones.
    #[test]
    fn it_decides_as_a_plain_decoder_does_in_any_coset() {
        let sparse = AR4JACode::new(AR4JARate::R1_2, AR4JAInfoSize::K1024).h();
        let matrix = Matrix::from(sparse.clone());
        let mut rng = noise::seeded(1, 0);
        let mut llr = || 2.0 + 8_f32.sqrt() * noise::gaussian(&mut rng).re;
        let llrs: Vec<Lanes> =
            (0..matrix.columns).map(|_| Lanes(std::array::from_fn(|_| llr()))).collect();
        let sent: Vec<Slice> =
            (0..matrix.columns).map(|at| crate::bits::random_word(1, at as u64) as Slice).collect();
        let flipped = llrs.iter().zip(&sent).map(|(llr, bits)| {
            Lanes(std::array::from_fn(|i| if bits >> i & 1 == 1 { -llr.0[i] } else { llr.0[i] }))
        });
        let wanted: Vec<Slice> = syndrome(&matrix, &sent).collect();
        let word = decode(&matrix, &wanted, flipped.collect(), 3);

        let mut plain = Decoder::new(sparse, Phif64::new());
        for lane in [0, 7, 15] {
            let own: Vec<f64> = llrs.iter().map(|llr| f64::from(llr.0[lane])).collect();
            let expected = plain.decode(&own, 3).unwrap_err().codeword;
            let errors = word.iter().zip(&sent).map(|(a, b)| ((a ^ b) >> lane & 1) as u8);
            assert!(expected.iter().filter(|&&bit| bit == 1).count() > 50);
            assert!(errors.zip(expected).filter(|(a, b)| a != b).count() <= 1);
        }
    }
}
