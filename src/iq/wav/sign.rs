//! WAV's bytes are unsigned, but some recorders put its header before a HackRF's signed ones.
//!
//! Under the wrong sign, a waveform leaps from one rail to the other at every zero crossing. So
//! the right sign is the one with the smaller steps from each sample to the next.

use std::io;

use crate::iq::Format;
use crate::iq::encoding::{Encoding, Scalar};
use crate::iq::samples::{Samples, TypeSource, read_up_to, unread};

const EXAMINED_BYTES: usize = 1 << 16;
/// Fewer bytes than this are no evidence.
const LEAST_BYTES: usize = 1 << 10;
/// The ratio of the steps' energies that decides. Uniform bytes give 1, and a signal at two
/// samples a symbol and 4 dB below full scale gives about 4.
const DECISIVE_RATIO: f64 = 1.5;

/// Whether the bytes are signed, if they show it.
fn are_signed(bytes: &[u8], frame_bytes: usize) -> Option<bool> {
    let roughness = |flip: u8| {
        let value = |byte: &u8| f64::from((byte ^ flip) as i8);
        let pairs = bytes.iter().zip(bytes.iter().skip(frame_bytes));
        let steps: f64 = pairs.map(|(a, b)| (value(a) - value(b)).powi(2)).sum();
        // Silence has no steps under either sign, and lies at zero under the right one.
        steps + bytes.iter().map(|byte| value(byte).abs()).sum::<f64>() / 128.0
    };
    let signed = roughness(0);
    let unsigned = roughness(0x80);
    let is_clear = signed.max(unsigned) > DECISIVE_RATIO * signed.min(unsigned);
    (is_clear && bytes.len() >= LEAST_BYTES).then_some(signed < unsigned)
}

/// Looks at the first samples of an 8-bit WAV file. `cu8` overrules them, and `cs8` settles a doubt.
pub fn with_true_sign(
    mut samples: Samples,
    format: Option<Format>,
    name: &str,
) -> io::Result<Samples> {
    samples.type_source = TypeSource::WavBytes;
    if format == Some(Format::Cu8) {
        return Ok(samples);
    }
    let start = read_up_to(&mut samples.bytes, EXAMINED_BYTES)?;
    let evidence = are_signed(&start, samples.layout.frame_bytes());
    let is_said_signed = format == Some(Format::Cs8);
    match evidence {
        Some(true) if !is_said_signed => tracing::warn!(
            "{name} holds signed bytes under a WAV header, and is read as cs8; the format cu8 \
             overrules this"
        ),
        Some(false) if is_said_signed => {
            tracing::warn!("{name} holds unsigned bytes, so the format cs8 has no effect");
        }
        _ => {}
    }
    if evidence.unwrap_or(is_said_signed) {
        samples.layout.encoding = Encoding::little(Scalar::I8);
    }
    Ok(Samples { bytes: unread(start, samples.bytes), ..samples })
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::dsp::{noise, phasor};
    use crate::iq::encode;

    #[test]
    fn the_sign_shows_in_silence_noise_and_carriers_at_any_level() {
        let mut rng = noise::seeded(1, 0);
        let white: Vec<_> = (0..4096).map(|_| noise::gaussian(&mut rng)).collect();
        let halved: Vec<_> = white.windows(2).map(|pair| (pair[0] + pair[1]) * 0.7).collect();
        let carrier: Vec<_> = (0..4096).map(|n| phasor(0.013 * f64::from(n))).collect();
        for (samples, most) in [(white, 0.4), (halved, 0.6), (carrier, 0.99)] {
            for level in [0.0, 0.005, 0.05, 0.3, most] {
                let scaled: Vec<Complex32> = samples.iter().map(|x| x * level).collect();
                for scalar in [Scalar::I8, Scalar::WavU8] {
                    let mut bytes = Vec::new();
                    encode(scalar, &scaled, &mut bytes);
                    assert_eq!(
                        are_signed(&bytes, 2),
                        Some(scalar == Scalar::I8),
                        "{level} of {most}"
                    );
                }
            }
        }
    }
}
