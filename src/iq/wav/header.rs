//! Walks the chunks that come before the samples.

use std::io::{self, Read};

use super::{FORMAT_EXTENSIBLE, FORMAT_FLOAT, FORMAT_PCM, MAGIC_BYTES, comment, field, is_wav};
use crate::iq::Info;
use crate::iq::encoding::{Encoding, Scalar};
use crate::iq::samples::{Layout, MAX_CHANNELS, invalid};

/// The most bytes and chunks before the samples.
const MAX_HEADER_BYTES: u64 = 16 << 20;
const MAX_CHUNKS: usize = 1024;

/// What the chunks say about the samples.
pub struct Header {
    /// Its channels are pairs of tracks, unless it has only one.
    pub layout: Layout,
    /// As declared, which may be wrong.
    pub data_bytes: u64,
}

impl Header {
    /// Reads up to the first sample.
    pub fn read(input: &mut impl Read) -> io::Result<Self> {
        let magic = take(input, MAGIC_BYTES as u64)?;
        if !is_wav(&magic) {
            return Err(invalid("its RIFF chunk does not hold WAVE"));
        }
        let big_endian = magic.starts_with(b"RIFX");
        let mut format = None;
        let mut frequency_hz = None;
        let mut long_size = None;
        let mut noted = Info::default();
        let mut header_bytes = 0;
        for _ in 0..MAX_CHUNKS {
            let chunk = take(input, 8)?;
            let size = field(&chunk, 4, 4, big_endian).unwrap_or(0);
            if chunk.starts_with(b"data") {
                let format: Layout =
                    format.ok_or_else(|| invalid("no 'fmt ' chunk precedes the samples"))?;
                let data_bytes = match long_size {
                    Some(long_size) => long_size,
                    None if size == u64::from(u32::MAX) => u64::MAX,
                    None => size,
                };
                // The comment's rate is the exact one, unless an editor has resampled the file.
                let whole_hz = format.info.sample_rate_hz;
                let sample_rate_hz =
                    noted.sample_rate_hz.filter(|hz| Some(hz.round()) == whole_hz).or(whole_hz);
                let info = Info {
                    sample_rate_hz,
                    frequency_hz: frequency_hz.or(noted.frequency_hz),
                    ..noted
                };
                return Ok(Self { layout: Layout { info, ..format }, data_bytes });
            }
            header_bytes += size;
            if header_bytes > MAX_HEADER_BYTES {
                break;
            }
            let body = take(input, size + size % 2)?;
            match &chunk[..4] {
                b"fmt " => format = Some(Self::parse_format(&body, big_endian)?),
                b"ds64" => long_size = field(&body, 8, 8, big_endian),
                b"LIST" => noted = comment::parse(&body).unwrap_or(noted),
                b"auxi" => frequency_hz = centre_frequency_hz(&body, big_endian),
                _ => {}
            }
        }
        Err(invalid(format!(
            "its header exceeds {} MiB or {MAX_CHUNKS} chunks, so it is probably damaged",
            MAX_HEADER_BYTES >> 20
        )))
    }

    fn parse_format(body: &[u8], big_endian: bool) -> io::Result<Layout> {
        let get = |offset, len| {
            field(body, offset, len, big_endian)
                .ok_or_else(|| invalid("its 'fmt ' chunk is too short"))
        };
        let tracks = get(2, 2)? as usize;
        let rate_hz = get(4, 4)?;
        let bits = get(14, 2)?;
        let tag = match get(0, 2)? as u16 {
            // In a big-endian GUID the tag may be either half of the first word.
            FORMAT_EXTENSIBLE => (get(24, 2)? | get(26, 2).unwrap_or(0)) as u16,
            tag => tag,
        };
        if tracks == 0 || tracks % 2 == 1 && tracks > 1 || tracks > 2 * MAX_CHANNELS {
            return Err(invalid(format!(
                "it has {tracks} channel(s), but sound has one, and I and Q come in 1 to \
                 {MAX_CHANNELS} pairs; keep only the channels that hold the signal"
            )));
        }
        // Values narrower than their slot are aligned to its top, so only the slot matters.
        let slot_bytes = (get(12, 2)? / tracks as u64).max(bits.div_ceil(8));
        let scalar = match (tag, slot_bytes) {
            (FORMAT_PCM, 1) => Scalar::WavU8,
            (FORMAT_PCM, 2) => Scalar::I16,
            (FORMAT_PCM, 3) => Scalar::I24,
            (FORMAT_PCM, 4) => Scalar::I32,
            (FORMAT_FLOAT, 4) => Scalar::F32,
            (FORMAT_FLOAT, 8) => Scalar::F64,
            _ => {
                return Err(invalid(format!(
                    "it has format {tag} with {bits} bits; convert it to PCM of 8 to 32 bits or \
                     to float"
                )));
            }
        };
        let sample_rate_hz = (rate_hz > 0).then_some(rate_hz as f64);
        let info = Info { sample_rate_hz, ..Info::default() };
        let encoding = Encoding { scalar, big_endian };
        Ok(Layout { encoding, channels: tracks.div_ceil(2), is_real: tracks == 1, info })
    }
}

/// An `auxi` chunk is a binary record, or XML (8 or 16 bits a character) from SDR Console.
fn centre_frequency_hz(body: &[u8], big_endian: bool) -> Option<f64> {
    let text: String =
        body.iter().filter(|b| (1..128).contains(*b)).map(|&b| char::from(b)).collect();
    let hz = if text.starts_with('<') {
        text.split_once("RadioCenterFreq=\"")?.1.split('"').next()?.parse().ok()?
    } else {
        field(body, 32, 4, big_endian)? as f64
    };
    (hz > 0.0 && hz < 1e12).then_some(hz)
}

fn take(input: &mut impl Read, len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if input.take(len).read_to_end(&mut bytes)? as u64 != len {
        return Err(invalid("it ends before its samples begin"));
    }
    Ok(bytes)
}
