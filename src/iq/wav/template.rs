//! The header of a WAV file being written. A `JUNK` chunk keeps room for RF64's long sizes.

use super::{FORMAT_FLOAT, FORMAT_PCM, comment};
use crate::Result;
use crate::error::RecordingError;
use crate::iq::Info;
use crate::iq::encoding::Scalar;

/// Everything in the header but the sizes.
pub struct Template {
    pub scalar: Scalar,
    tracks: u16,
    sample_rate_hz: u32,
    comment: Vec<u8>,
}

impl Template {
    pub fn new(scalar: Scalar, info: &Info) -> Result<Self> {
        let Some(exact_hz) = info.sample_rate_hz.filter(|hz| (1.0..=u32::MAX.into()).contains(hz))
        else {
            return Err(RecordingError::WavNeedsRate.into());
        };
        if exact_hz.fract() != 0.0 {
            tracing::warn!("other programs will see the WAV sample rate of {exact_hz} Hz rounded");
        }
        let scalar = match scalar {
            Scalar::I8 | Scalar::U8 => Scalar::WavU8,
            Scalar::U16 => Scalar::I16,
            other => other,
        };
        Ok(Self {
            scalar,
            tracks: 2,
            sample_rate_hz: exact_hz.round() as u32,
            comment: comment::chunk(info),
        })
    }

    /// For one real channel in place of I and Q.
    pub fn mono(self) -> Self {
        Self { tracks: 1, ..self }
    }

    /// The header for that much data, or for a stream of unknown length.
    pub fn header(&self, data_bytes: Option<u64>) -> Vec<u8> {
        // Any format but PCM needs a `fact` chunk, with the number of samples.
        let fact_bytes = if self.scalar.is_float() { 12 } else { 0 };
        let header_bytes = (82 + fact_bytes + self.comment.len()) as u64;
        let frame_bytes = self.tracks * self.scalar.bytes() as u16;
        let riff_bytes = data_bytes.map(|bytes| bytes + header_bytes - 8);
        let long_sizes = riff_bytes.zip(data_bytes).filter(|(riff, _)| *riff >= u32::MAX.into());
        let short = |size: Option<u64>| {
            size.filter(|_| long_sizes.is_none()).map_or(u32::MAX, |size| size as u32).to_le_bytes()
        };
        let (riff, data) = long_sizes.unwrap_or_default();
        let (magic, spare) = long_sizes.map_or((b"RIFF", b"JUNK"), |_| (b"RF64", b"ds64"));
        let tag = if self.scalar.is_float() { FORMAT_FLOAT } else { FORMAT_PCM };
        let samples = short(data_bytes.map(|bytes| bytes / u64::from(frame_bytes)));
        let fact = [*b"fact", 4_u32.to_le_bytes(), samples].concat();
        let fields: [&[u8]; 22] = [
            magic,
            &short(riff_bytes),
            b"WAVE",
            spare,
            &28_u32.to_le_bytes(),
            &riff.to_le_bytes(),
            &data.to_le_bytes(),
            &(data / u64::from(frame_bytes)).to_le_bytes(),
            &0_u32.to_le_bytes(), // no table of other long chunks
            b"fmt ",
            &18_u32.to_le_bytes(),
            &tag.to_le_bytes(),
            &self.tracks.to_le_bytes(),
            &self.sample_rate_hz.to_le_bytes(),
            &self.sample_rate_hz.saturating_mul(frame_bytes.into()).to_le_bytes(),
            &frame_bytes.to_le_bytes(),
            &(8 * frame_bytes / self.tracks).to_le_bytes(), // bits a value
            &0_u16.to_le_bytes(),                           // no extension
            &fact[..fact_bytes],
            &self.comment,
            b"data",
            &short(data_bytes),
        ];
        fields.concat()
    }
}
