//! Strings of bits packed into words, first bit in the highest place.

use crate::simd::{self, LANES, prefer_avx2};

/// A string of bits. Whatever lies past its end reads as zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bits {
    words: Vec<u64>,
    len: usize,
}

/// CRC-64/XZ, of bytes that come in pieces.
pub use crc64fast::Digest as Crc64;

/// CRC-64/XZ.
pub fn crc_64(bytes: &[u8]) -> u64 {
    let mut digest = Crc64::new();
    digest.write(bytes);
    digest.sum64()
}

/// Word `index` of the pseudo-random sequence named by `key`: SplitMix64.
#[inline(always)]
pub fn random_word(key: u64, index: u64) -> u64 {
    let z = key.wrapping_add((index + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let z = (z ^ z >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ z >> 31
}

/// XORs bytes with the pseudo-random sequence named by `key`.
pub fn scramble(bytes: &mut [u8], key: u64) {
    let (words, rest) = bytes.as_chunks_mut::<8>();
    let last = random_word(key, words.len() as u64).to_be_bytes();
    for (index, word) in words.iter_mut().enumerate() {
        *word = (u64::from_be_bytes(*word) ^ random_word(key, index as u64)).to_be_bytes();
    }
    rest.iter_mut().zip(last).for_each(|(byte, mask)| *byte ^= mask);
}

/// The number of bits in which two byte strings differ.
pub fn distance(a: &[u8], b: &[u8]) -> u64 {
    a.iter().zip(b).map(|(a, b)| u64::from((a ^ b).count_ones())).sum()
}

#[inline(always)]
fn label_bits(labels: &[u16; 64], level: u32) -> u64 {
    prefer_avx2!(label_bits(labels, level as usize));
    word_of(labels, level)
}

#[inline(always)]
fn top_bits(values: &[u32; 64]) -> u64 {
    prefer_avx2!(top_bits(values));
    word_of(values, 31)
}

#[inline(always)]
fn word_of<T: Copy + Into<u32>>(values: &[T; 64], bit: u32) -> u64 {
    let mut word = 0;
    for half in values.as_chunks::<32>().0 {
        let mut bits = 0;
        for (i, &value) in half.iter().enumerate() {
            bits |= (value.into() >> bit & 1) << (31 - i);
        }
        word = word << 32 | u64::from(bits);
    }
    word
}

#[inline(always)]
fn flip_signs(llrs: &mut [f32; 64], word: u64) {
    prefer_avx2!(flip_signs(llrs, word));
    with_bits(llrs, word, |llr, bit| *llr = f32::from_bits(llr.to_bits() ^ bit << 31));
}

#[inline(always)]
fn set_label_bits(labels: &mut [u16; 64], word: u64, level: usize) {
    prefer_avx2!(set_label_bits(labels, word, level));
    with_bits(labels, word, |label, bit| *label |= (bit << level) as u16);
}

/// Calls `apply` on each value with its bit of the word.
#[inline(always)]
fn with_bits<T>(values: &mut [T; 64], word: u64, apply: impl Fn(&mut T, u32)) {
    for (values, half) in values.chunks_exact_mut(32).zip([word >> 32, word]) {
        for (i, value) in values.iter_mut().enumerate() {
            apply(value, u32::from(half as u32 & 1 << (31 - i) != 0));
        }
    }
}

impl Bits {
    pub fn with_capacity(len: usize) -> Self {
        Self { words: Vec::with_capacity(len / 64 + 1), len: 0 }
    }

    pub fn from_words(words: Vec<u64>) -> Self {
        Self { len: 64 * words.len(), words }
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        let (whole, rest) = bytes.as_chunks::<8>();
        let mut bits = Self::from_words(whole.iter().map(|&w| u64::from_be_bytes(w)).collect());
        rest.iter().for_each(|&byte| bits.push(byte.into(), 8));
        bits
    }

    /// The pseudo-random sequence named by `key`, for a multiple of 64 bits.
    pub fn random(key: u64, len: usize) -> Self {
        Self::from_words((0..len as u64 / 64).map(|index| random_word(key, index)).collect())
    }

    /// One bit of each label, for a multiple of 64 labels.
    #[inline(always)]
    pub fn plane(labels: &[u16], level: u32) -> Self {
        let mut words = vec![0; labels.len() / 64];
        for (word, labels) in words.iter_mut().zip(labels.as_chunks().0) {
            *word = label_bits(labels, level);
        }
        Self::from_words(words)
    }

    /// The hard decisions on a multiple of 64 LLRs.
    #[inline(always)]
    pub fn signs(llrs: &[f32]) -> Self {
        let mut words = vec![0; llrs.len() / 64];
        for (word, llrs) in words.iter_mut().zip(bytemuck::cast_slice(llrs).as_chunks().0) {
            *word = top_bits(llrs);
        }
        Self::from_words(words)
    }

    /// From a multiple of 64 bytes that are each 0 or 1.
    #[inline(always)]
    pub fn of_flags(flags: &[u8]) -> Self {
        // The product gathers eight flags in its top byte, the first in the highest place.
        let byte =
            |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x8040_2010_0804_0201) >> 56;
        let word =
            |flags: &[u8; 64]| flags.as_chunks().0.iter().fold(0, |word, x| word << 8 | byte(x));
        Self::from_words(flags.as_chunks().0.iter().map(word).collect())
    }

    /// Negates each of a multiple of 64 LLRs whose bit is 1.
    #[inline(always)]
    pub fn flip_signs(&self, llrs: &mut [f32]) {
        for (llrs, &word) in llrs.as_chunks_mut().0.iter_mut().zip(&self.words) {
            flip_signs(llrs, word);
        }
    }

    /// The sum of the magnitudes of those among a multiple of 64 LLRs that favour the other bit.
    #[inline(always)]
    pub fn disagreement(&self, llrs: &[f32]) -> f32 {
        let mut lanes = [0.0; LANES];
        for (llrs, &word) in llrs.as_chunks().0.iter().zip(&self.words) {
            let mut agreeing = *llrs;
            flip_signs(&mut agreeing, word);
            for vector in agreeing.as_chunks::<LANES>().0 {
                for i in 0..LANES {
                    lanes[i] -= simd::min(vector[i], 0.0);
                }
            }
        }
        simd::fold::<1>(lanes, |a, b| a + b)[0]
    }

    /// Sets one bit of each of a multiple of 64 labels, where it was 0.
    #[inline(always)]
    pub fn write_plane(&self, labels: &mut [u16], level: usize) {
        for (labels, &word) in labels.as_chunks_mut().0.iter_mut().zip(&self.words) {
            set_label_bits(labels, word, level);
        }
    }

    /// The bytes, the last one filled with zeros.
    pub fn to_bytes(&self) -> Vec<u8> {
        let words: Vec<[u8; 8]> = self.words.iter().map(|word| word.to_be_bytes()).collect();
        let mut bytes = words.into_flattened();
        bytes.truncate(self.len.div_ceil(8));
        bytes
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn iter(&self) -> impl Iterator<Item = bool> {
        (0..self.len).map(|at| self.get(at, 1) == 1)
    }

    /// The positions of the ones, rising.
    pub fn ones(&self) -> impl Iterator<Item = usize> {
        let words = self.words.iter().enumerate().filter(|(_, word)| **word != 0);
        words.flat_map(|(index, word)| {
            (0..64).filter(move |bit| word << bit >> 63 == 1).map(move |bit| 64 * index + bit)
        })
    }

    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    /// The `count` bits from `at` on, up to 64, as a number.
    #[inline(always)]
    pub fn get(&self, at: usize, count: usize) -> u64 {
        let word = |i: usize| u128::from(self.words.get(i).copied().unwrap_or(0));
        let window = ((word(at / 64) << 64 | word(at / 64 + 1)) << (at % 64) >> 64) as u64;
        window.unbounded_shr(64 - count as u32)
    }

    /// Appends the low `count` bits of `value`, up to 64.
    #[inline(always)]
    pub fn push(&mut self, value: u64, count: usize) {
        let top = value.unbounded_shl(64 - count as u32);
        let used = self.len % 64;
        if let Some(last) = self.words.last_mut().filter(|_| used > 0) {
            *last |= top >> used;
        }
        self.len += count;
        if self.len > 64 * self.words.len() {
            self.words.push(top << ((64 - used) % 64));
        }
    }

    /// Appends `count` bits of `source` from `at` on.
    #[inline(always)]
    pub fn append(&mut self, source: &Self, at: usize, count: usize) {
        for done in (0..count).step_by(64) {
            let now = (count - done).min(64);
            self.push(source.get(at + done, now), now);
        }
    }

    /// A copy of `count` bits from `at` on.
    pub fn slice(&self, at: usize, count: usize) -> Self {
        let mut bits = Self::with_capacity(count);
        bits.append(self, at, count);
        bits
    }

    /// XORs with a string of the same length.
    pub fn xor(&mut self, other: &Self) {
        self.words.iter_mut().zip(&other.words).for_each(|(a, b)| *a ^= b);
    }
}

impl FromIterator<bool> for Bits {
    fn from_iter<I: IntoIterator<Item = bool>>(source: I) -> Self {
        let mut bits = Self::default();
        source.into_iter().for_each(|bit| bits.push(bit.into(), 1));
        bits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_any_length_join_into_the_whole() {
        let whole = Bits::random(3, 6400);
        let mut joined = Bits::default();
        let mut step = 0;
        while joined.len() < whole.len() {
            joined.append(&whole, joined.len(), (step % 131).min(whole.len() - joined.len()));
            step += 7;
        }
        assert_eq!(joined, whole);
        assert_eq!(Bits::from_bytes(&whole.to_bytes()[..11]), whole.slice(0, 88));
        let mut values = vec![0u16; 6400];
        whole.write_plane(&mut values, 3);
        assert!(values.iter().enumerate().all(|(i, &v)| u64::from(v) == 8 * whole.get(i, 1)));
        assert_eq!(Bits::plane(&values, 3), whole);
        assert!(whole.ones().eq((0..6400).filter(|&i| values[i] != 0)));
    }

    #[test]
    fn the_fast_crc_is_that_of_the_catalogue_at_every_length() {
        let reference = crc::Crc::<u64>::new(&crc::CRC_64_XZ);
        let bytes = Bits::random(5, 8 * 704).to_bytes();
        assert!((0..700).all(|at| crc_64(&bytes[at..]) == reference.checksum(&bytes[at..])));
    }

    #[test]
    fn the_sequence_is_splitmix64() {
        use rand::{RngExt, SeedableRng};
        let mut reference = rand_xoshiro::SplitMix64::seed_from_u64(1_234_567);
        assert!((0..9).all(|i| random_word(1_234_567, i) == reference.random::<u64>()));
    }
}
