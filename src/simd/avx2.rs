//! Small kernels that the compiler does not vectorise well by itself.
//!
//! Each stands in for a plain version at its caller, and belongs inside
//! [`vectorised!`](super::vectorised).

use std::arch::x86_64::{__m256, __m256i, _MM_HINT_T0};

use bytemuck::cast;
use num_complex::Complex32;
use pulp::x86::V3;

use super::{LANES, MomentLanes};

/// Exchanges I and Q.
const SWAP: i32 = 0b1011_0001;

#[inline(always)]
pub fn add_moments(V3 { avx, .. }: V3, lanes: &mut MomentLanes, vectors: &[[f32; LANES]]) {
    let mut sums: [__m256; 2] = cast(lanes.sums);
    let mut squares: [__m256; 2] = cast(lanes.squares);
    let mut crosses: [__m256; 2] = cast(lanes.crosses);
    for vector in vectors {
        for (i, x) in cast::<_, [__m256; 2]>(*vector).into_iter().enumerate() {
            let swapped = avx._mm256_permute_ps::<SWAP>(x);
            sums[i] = avx._mm256_add_ps(sums[i], x);
            squares[i] = avx._mm256_add_ps(squares[i], avx._mm256_mul_ps(x, x));
            crosses[i] = avx._mm256_add_ps(crosses[i], avx._mm256_mul_ps(x, swapped));
        }
    }
    *lanes = MomentLanes { sums: cast(sums), squares: cast(squares), crosses: cast(crosses) };
}

/// y ← (y − `dc`) − `image`·(y − `dc`)*.
#[inline(always)]
pub fn remove_dc_and_image(
    V3 { avx, .. }: V3,
    fours: &mut [[Complex32; 4]],
    dc: Complex32,
    image: Complex32,
) {
    let gains = cast([[1.0 - image.re, 1.0 + image.re]; 4]);
    for four in fours {
        let centred = avx._mm256_sub_ps(cast(*four), cast([dc; 4]));
        let swapped = avx._mm256_permute_ps::<SWAP>(centred);
        let crossed = avx._mm256_mul_ps(swapped, avx._mm256_set1_ps(image.im));
        *four = cast(avx._mm256_sub_ps(avx._mm256_mul_ps(centred, gains), crossed));
    }
}

#[inline(always)]
fn complex_product(V3 { avx, .. }: V3, a: __m256, b: __m256) -> __m256 {
    let by_re = avx._mm256_mul_ps(a, avx._mm256_moveldup_ps(b));
    let by_im = avx._mm256_mul_ps(avx._mm256_permute_ps::<SWAP>(a), avx._mm256_movehdup_ps(b));
    avx._mm256_addsub_ps(by_re, by_im)
}

/// sample ← sample·(tone·`start`).
#[inline(always)]
pub fn turn(proof: V3, fours: &mut [[Complex32; 4]], tone: &[[Complex32; 4]], start: Complex32) {
    for (four, tone) in fours.iter_mut().zip(tone) {
        let phasors = complex_product(proof, cast(*tone), cast([start; 4]));
        *four = cast(complex_product(proof, cast(*four), phasors));
    }
}

/// The top bit of each value, the first in the highest place.
#[inline(always)]
pub fn top_bits(V3 { avx, .. }: V3, values: &[u32; 64]) -> u64 {
    let mut word = 0;
    for (i, eight) in values.as_chunks::<8>().0.iter().enumerate() {
        word |= (avx._mm256_movemask_ps(cast(*eight)) as u64) << (8 * i);
    }
    word.reverse_bits()
}

/// One bit of each label, the first in the highest place.
#[inline(always)]
pub fn label_bits(V3 { avx2, .. }: V3, labels: &[u16; 64], level: usize) -> u64 {
    let shift = cast([15 - level as u64, 0]);
    let mut word = 0;
    for (i, [low, high]) in cast::<_, [[__m256i; 2]; 2]>(*labels).into_iter().enumerate() {
        let low = avx2._mm256_sll_epi16(low, shift);
        let packed = avx2._mm256_packs_epi16(low, avx2._mm256_sll_epi16(high, shift));
        let ordered = avx2._mm256_permute4x64_epi64::<0b1101_1000>(packed);
        word |= u64::from(avx2._mm256_movemask_epi8(ordered) as u32) << (32 * i);
    }
    word.reverse_bits()
}

/// Negates each LLR whose bit of the word is 1.
#[inline(always)]
pub fn flip_signs(V3 { avx, avx2, .. }: V3, llrs: &mut [f32; 64], word: u64) {
    let sign = avx._mm256_set1_epi32(i32::MIN);
    for (i, eight) in llrs.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let half = avx._mm256_set1_epi32((word >> (32 - i / 4 * 32)) as i32);
        let shifts = avx2._mm256_add_epi32(
            cast([0, 1, 2, 3, 4, 5, 6, 7]),
            avx._mm256_set1_epi32(i as i32 % 4 * 8),
        );
        let flips = avx2._mm256_and_si256(avx2._mm256_sllv_epi32(half, shifts), sign);
        *eight = cast(avx2._mm256_xor_si256(cast(*eight), flips));
    }
}

/// Sets one bit of each label whose bit of the word is 1.
#[inline(always)]
pub fn set_label_bits(V3 { avx, avx2, .. }: V3, labels: &mut [u16; 64], word: u64, level: usize) {
    const PLACES: [u16; 16] = {
        let mut places = [0; 16];
        let mut i = 0;
        while i < 16 {
            places[i] = 0x8000 >> i;
            i += 1;
        }
        places
    };
    let bit = avx._mm256_set1_epi16(1 << level);
    for (i, sixteen) in labels.as_chunks_mut::<16>().0.iter_mut().enumerate() {
        let quarter = avx._mm256_set1_epi16((word >> (48 - 16 * i)) as i16);
        let is_set =
            avx2._mm256_cmpeq_epi16(avx2._mm256_and_si256(quarter, cast(PLACES)), cast(PLACES));
        *sixteen = cast(avx2._mm256_or_si256(cast(*sixteen), avx2._mm256_and_si256(is_set, bit)));
    }
}

/// Touches one value in each cache line.
#[inline(always)]
pub fn prefetch<T>(V3 { sse, .. }: V3, values: &[T]) {
    for value in values.iter().step_by(64 / size_of::<T>()) {
        sse._mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise;

    #[test]
    fn each_kernel_gives_the_plain_result() {
        let Some(proof) = V3::try_new() else { return };
        let mut rng = noise::seeded(1, 0);
        let mut samples = [Complex32::ZERO; 64];
        samples.fill_with(|| noise::gaussian(&mut rng));
        let mut tone = samples;
        tone.reverse();
        let [a, b] = [samples[3], samples[9]];

        let mut turned = samples;
        turn(proof, turned.as_chunks_mut().0, tone.as_chunks().0, a);
        assert!((0..64).all(|i| turned[i] == samples[i] * (tone[i] * a)));
        let mut cleaned = samples;
        remove_dc_and_image(proof, cleaned.as_chunks_mut().0, a, b);
        let plain = samples.map(|y| (y - a) - b * (y - a).conj());
        assert!((0..64).all(|i| (cleaned[i] - plain[i]).norm() < 1e-5));
        let mut lanes = MomentLanes::default();
        add_moments(proof, &mut lanes, &cast::<_, [[f32; LANES]; 8]>(samples));
        let lane = || samples.iter().skip(6).step_by(8);
        assert_eq!(lanes.sums[13], lane().map(|x| x.im).sum::<f32>());
        assert_eq!(lanes.squares[12], lane().map(|x| x.re * x.re).sum::<f32>());
        assert_eq!(lanes.crosses[13], lane().map(|x| x.re * x.im).sum::<f32>());

        let llrs = samples.map(|x| x.re);
        let word = llrs.iter().fold(0, |word, llr| word << 1 | u64::from(*llr < 0.0));
        assert_eq!(top_bits(proof, &cast(llrs)), word);
        let mut flipped = llrs;
        flip_signs(proof, &mut flipped, word);
        assert_eq!(flipped, llrs.map(f32::abs));
        for level in 0..16 {
            let others = !(1 << level);
            let mut labels = [others; 64];
            set_label_bits(proof, &mut labels, word, level);
            assert_eq!(labels, llrs.map(|llr| if llr < 0.0 { u16::MAX } else { others }));
            assert_eq!(label_bits(proof, &labels, level), word);
        }
    }
}
