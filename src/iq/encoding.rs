//! Conversion between stored numbers and floats, in branch-free loops that vectorise.

use num_complex::Complex32;

use crate::simd::vectorised;

/// The type of one stored I or Q value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    F32,
    F64,
    I32,
    I24,
    /// 24 bits, sign-extended to 32.
    I24In32,
    I16,
    I8,
    U32,
    U16,
    /// Zero lies at 127.5, as in an RTL-SDR's converter.
    U8,
    /// Zero lies at 128.
    WavU8,
}

impl Scalar {
    pub fn bytes(self) -> usize {
        match self {
            Self::F64 => 8,
            Self::F32 | Self::I32 | Self::I24In32 | Self::U32 => 4,
            Self::I24 => 3,
            Self::I16 | Self::U16 => 2,
            Self::I8 | Self::U8 | Self::WavU8 => 1,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }
}

/// A scalar type with its byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    pub scalar: Scalar,
    pub big_endian: bool,
}

const SCALE_8: f32 = 128.0;
const SCALE_16: f32 = 32_768.0;
const SCALE_24: f32 = 8_388_608.0;
const SCALE_32: f32 = 2_147_483_648.0;

impl Encoding {
    /// How `Complex32` lies in memory, which needs no conversion.
    pub const NATIVE: Self = Self { scalar: Scalar::F32, big_endian: cfg!(target_endian = "big") };

    pub const fn little(scalar: Scalar) -> Self {
        Self { scalar, big_endian: false }
    }

    /// The size of one complex sample.
    pub fn sample_bytes(self) -> usize {
        2 * self.scalar.bytes()
    }

    /// Converts as many samples as both slices hold.
    pub fn decode(self, bytes: &[u8], samples: &mut [Complex32]) {
        self.decode_values(bytes, bytemuck::cast_slice_mut(samples));
    }

    /// The same for single values.
    pub fn decode_values(self, bytes: &[u8], out: &mut [f32]) {
        match self.scalar {
            Scalar::F32 => self.map(bytes, out, f32::from_le_bytes),
            Scalar::F64 => self.map(bytes, out, |b| f64::from_le_bytes(b) as f32),
            Scalar::I32 => self.map(bytes, out, |b| i32::from_le_bytes(b) as f32 / SCALE_32),
            Scalar::I24 => {
                self.map(bytes, out, |[a, b, c]| i32::from_le_bytes([0, a, b, c]) as f32 / SCALE_32)
            }
            Scalar::I24In32 => self.map(bytes, out, |b| i32::from_le_bytes(b) as f32 / SCALE_24),
            Scalar::I16 => self.map(bytes, out, |b| f32::from(i16::from_le_bytes(b)) / SCALE_16),
            Scalar::I8 => self.map(bytes, out, |b| f32::from(i8::from_le_bytes(b)) / SCALE_8),
            Scalar::U32 => {
                self.map(bytes, out, |b| (i32::from_le_bytes(b) ^ i32::MIN) as f32 / SCALE_32)
            }
            Scalar::U16 => {
                self.map(bytes, out, |b| f32::from(u16::from_le_bytes(b)) / SCALE_16 - 1.0)
            }
            Scalar::U8 => self.map(bytes, out, |[b]| (f32::from(b) - 127.5) / SCALE_8),
            Scalar::WavU8 => self.map(bytes, out, |[b]| f32::from(b) / SCALE_8 - 1.0),
        }
    }

    fn map<const N: usize>(self, bytes: &[u8], out: &mut [f32], value: impl Fn([u8; N]) -> f32) {
        let pairs = out.iter_mut().zip(bytes.as_chunks::<N>().0);
        if self.big_endian {
            pairs.for_each(|(x, b)| *x = value(std::array::from_fn(|i| b[N - 1 - i])));
        } else {
            vectorised!(for (x, b) in pairs {
                *x = value(*b);
            });
        }
    }
}

/// Replaces `bytes` with the samples in little-endian order. Returns how many were clipped.
pub fn encode(scalar: Scalar, samples: &[Complex32], bytes: &mut Vec<u8>) -> usize {
    fn fill<const N: usize>(values: &[f32], bytes: &mut [u8], stored: impl Fn(f32) -> [u8; N]) {
        vectorised!(for (b, &x) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
            *b = stored(x);
        });
    }
    let values: &[f32] = bytemuck::cast_slice(samples);
    bytes.resize(values.len() * scalar.bytes(), 0);
    let byte = |x: f32| nearest(x, SCALE_8) as u8;
    let short = |x: f32| nearest(x * SCALE_16, SCALE_16) as u16;
    let long = |x: f32| (x * SCALE_32) as i32;
    match scalar {
        Scalar::F32 => fill(values, bytes, f32::to_le_bytes),
        Scalar::F64 => fill(values, bytes, |x| f64::from(x).to_le_bytes()),
        Scalar::I32 => fill(values, bytes, |x| long(x).to_le_bytes()),
        Scalar::U32 => fill(values, bytes, |x| (long(x) ^ i32::MIN).to_le_bytes()),
        Scalar::I24 => fill(values, bytes, |x| {
            let [_, a, b, c] = long(x).saturating_add(128).to_le_bytes();
            [a, b, c]
        }),
        Scalar::I24In32 => {
            fill(values, bytes, |x| (long(x).saturating_add(128) >> 8).to_le_bytes())
        }
        Scalar::I16 => fill(values, bytes, |x| short(x).to_le_bytes()),
        Scalar::U16 => fill(values, bytes, |x| (short(x) ^ 0x8000).to_le_bytes()),
        Scalar::I8 => fill(values, bytes, |x| [byte(x * SCALE_8)]),
        Scalar::U8 => fill(values, bytes, |x| [byte(x * SCALE_8 - 0.5) ^ 0x80]),
        Scalar::WavU8 => fill(values, bytes, |x| [byte(x * SCALE_8) ^ 0x80]),
    }
    let is_any_over = || vectorised!(values.iter().fold(false, |is, x| is | (x.abs() > 1.0)));
    if scalar.is_float() || !is_any_over() {
        return 0;
    }
    samples.iter().filter(|x| (x.re.abs() > 1.0) | (x.im.abs() > 1.0)).count()
}

/// The same for the samples' real parts alone.
pub fn encode_real(scalar: Scalar, samples: &[Complex32], bytes: &mut Vec<u8>) -> usize {
    encode(scalar, samples, bytes);
    let size = scalar.bytes();
    for i in 0..samples.len() {
        bytes.copy_within(2 * i * size..(2 * i + 1) * size, i * size);
    }
    bytes.truncate(samples.len() * size);
    samples.iter().filter(|x| !scalar.is_float() && x.re.abs() > 1.0).count()
}

/// The nearest integer in `-limit..limit`.
#[inline(always)]
fn nearest(x: f32, limit: f32) -> i32 {
    let x = if x.is_nan() { 0.0 } else { x };
    crate::simd::round(x.clamp(-limit, limit - 1.0)).1
}
