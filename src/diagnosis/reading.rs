//! Faults in how the samples were recorded or read.
//!
//! A wrong sample type loses nothing, so the bytes can be had back. Each other way to read them is
//! tried on a receiver, and is named only if it does clearly better: the advice is then known to work.

use std::borrow::Cow;

use num_complex::{Complex32, Complex64};

use super::{Cause, Finding};
use crate::iq::{Encoding, Format, Scalar, encode};
use crate::phy::RxSettings;
use crate::phy::rate_search::{FoundSignal, Pieces, Trial, trial_in_pieces};
use crate::sync::Deskew;

/// The coarsest first, since its values lie on the finer ones' grids too.
const TYPES: [(Format, Scalar); 6] = [
    (Format::Cu8, Scalar::U8),
    (Format::Cs8, Scalar::I8),
    (Format::Cs16, Scalar::I16),
    (Format::Cu16, Scalar::U16),
    (Format::Cf32, Scalar::F32),
    (Format::Cf64, Scalar::F64),
];
/// A reading that decodes nothing must still raise the SNR by this much.
const CLEARLY_BETTER_DB: f64 = 6.0;
/// The wrong sign throws small values to the rails, but hardly lowers the SNR of a weak signal's
/// head. So a type that brings them back need only do as well, within the SNR's scatter.
const AS_GOOD_DB: f64 = -1.0;
/// With less than this share of the power on the weaker axis, there is only one channel.
const LEAST_AXIS: f64 = 1e-3;
/// Frames on one axis, with noise on the other, were measured at an SNR of up to 6 dB.
const ONE_AXIS_DB: f64 = 10.0;
/// The halves of wider values fill a narrower type's range, and have more power than this.
const HALVES_POWER: f64 = 0.2;
/// The samples that a trial takes at a time, and those in which a symbol rate is sought.
const TRIAL_PIECE: usize = 1 << 14;
const SEARCH_PIECE: usize = 1 << 19;

fn decode(scalar: Scalar, bytes: &[u8]) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; bytes.len() / (2 * scalar.bytes())];
    Encoding::little(scalar).decode(bytes, &mut samples);
    samples
}

/// The same in pieces, since bytes that are read as a narrow type take four times their room.
fn decode_in_pieces(
    scalar: Scalar,
    bytes: &[u8],
    samples: usize,
) -> impl Iterator<Item = Cow<'_, [Complex32]>> {
    bytes.chunks(2 * scalar.bytes() * samples).map(move |piece| decode(scalar, piece).into())
}

/// The bytes behind some samples.
struct Stored {
    read_as: Scalar,
    bytes: Vec<u8>,
}

fn stored(samples: &[Complex32]) -> Stored {
    let mut bytes = Vec::new();
    for (_, scalar) in TYPES {
        encode(scalar, samples, &mut bytes);
        if decode_in_pieces(scalar, &bytes, TRIAL_PIECE).eq(samples.chunks(TRIAL_PIECE)) {
            return Stored { read_as: scalar, bytes };
        }
    }
    Stored { read_as: Scalar::F64, bytes }
}

fn power(scalar: Scalar, bytes: &[u8]) -> f64 {
    let energy =
        |piece: Cow<[Complex32]>| piece.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>();
    decode_in_pieces(scalar, bytes, TRIAL_PIECE).map(energy).sum::<f64>()
        / (bytes.len() / (2 * scalar.bytes())) as f64
}

fn is_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(1 << 16)];
    let share = |test: fn(&u8) -> bool| {
        start.iter().filter(|byte| test(byte)).count() as f64 / start.len() as f64
    };
    let is_utf8 =
        std::str::from_utf8(start).map_or_else(|error| error.error_len().is_none(), |_| true);
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    (is_utf8 || share(u8::is_ascii) > 0.95)
        && share(is_control) == 0.0
        && share(u8::is_ascii_alphanumeric) > 0.1
}

/// Whether I and Q carry one signal: the smaller eigenvalue of their covariance is next to nothing.
fn one_channel(samples: &[Complex32]) -> Option<Finding> {
    let wide = || samples.iter().map(|x| Complex64::new(x.re.into(), x.im.into()));
    let mean = wide().sum::<Complex64>() / samples.len() as f64;
    let power: f64 = wide().map(|x| (x - mean).norm_sqr()).sum();
    let square: Complex64 = wide().map(|x| (x - mean).powi(2)).sum();
    let axis = square / power;
    // A sound card's idle channel still has its own noise.
    let least = if axis.re.abs() > 0.9 { 30.0 * LEAST_AXIS } else { 10.0 * LEAST_AXIS };
    let seen = match axis {
        _ if axis.re > 0.9 => "Q is silent",
        _ if axis.re < -0.9 => "I is silent",
        _ => "I and Q are the same signal",
    };
    ((1.0 - axis.norm()) / 2.0 < least).then(|| {
        Cause::OneChannel.because(format!(
            "{seen}, so half of the signal is missing; record two channels, as IQ or stereo and not \
             mono, and check both cables; or, if it is sound, read it as one real channel"
        ))
    })
}

/// One way to read the samples again.
struct Reading {
    finding: Finding,
    trial: Trial,
}

impl Reading {
    /// Shifting by one value can pass for a skew and the other way round, but inverts the spectrum.
    fn rank(&self) -> (bool, bool, i64) {
        (self.trial.decoded > 0, !self.trial.is_inverted, self.trial.snr_db.unwrap_or(0.0) as i64)
    }
}

/// For samples in which nothing decoded, and which gave `as_read` in a trial.
pub fn fault(samples: &[Complex32], settings: &RxSettings, as_read: Trial) -> Option<Finding> {
    let Stored { read_as, bytes } = stored(samples);
    if is_text(&bytes) {
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1024)]).to_lowercase();
        let kind = if start.contains("<html") || start.contains("<!doctype") {
            "a web page"
        } else {
            "text"
        };
        let text =
            format!("the input is {kind}, not samples; fetch or export the recording itself");
        return Some(Cause::NotSamples.because(text));
    }
    let mut readings = Vec::new();
    let power_as_read = power(read_as, &bytes);
    let mut attempt = |pieces: &mut Pieces, leaves_rails: bool, cause: Cause, text: String| {
        let trial = trial_in_pieces(pieces, settings);
        let least_gain_db = match trial.decoded {
            _ if leaves_rails => AS_GOOD_DB,
            0 => CLEARLY_BETTER_DB,
            _ => 0.5 * CLEARLY_BETTER_DB,
        };
        let is_better = match as_read.snr_db {
            Some(before) => trial.snr_db.is_some_and(|now| now > before + least_gain_db),
            None => trial.found > as_read.found,
        };
        readings.extend(is_better.then(|| Reading { finding: cause.because(text), trial }));
    };
    for (format, scalar) in TYPES.into_iter().filter(|&(_, scalar)| scalar != read_as) {
        let text = format!("the sample type is wrong: frames appear when it is read as {format}");
        let leaves_rails = power(scalar, &bytes) < 0.5 * power_as_read;
        attempt(
            &mut decode_in_pieces(scalar, &bytes, TRIAL_PIECE),
            leaves_rails,
            Cause::SampleFormat(format),
            text,
        );
    }
    for skipped in 1..(2 * read_as.bytes()).min(bytes.len()) {
        let text = format!(
            "the input starts in the middle of a sample: frames appear without its first {}",
            crate::text::counted(skipped as u64, "byte")
        );
        let pieces = &mut decode_in_pieces(read_as, &bytes[skipped..], TRIAL_PIECE);
        attempt(pieces, false, Cause::Misaligned { bytes: skipped }, text);
    }
    // A skew would make two channels of one, and so seem to help.
    let one_channel = one_channel(samples);
    for late in [1, -1, 2, -2].into_iter().filter(|_| one_channel.is_none()) {
        let mut deskew = Deskew::new(late);
        let mut moved = samples.chunks(TRIAL_PIECE).map(move |piece| {
            let mut piece = piece.to_vec();
            deskew.process(&mut piece);
            piece.into()
        });
        let text = format!(
            "{} is {} late, as some sound cards make it",
            if late > 0 { "Q" } else { "I" },
            crate::text::counted(late.unsigned_abs().into(), "sample")
        );
        attempt(&mut moved, false, Cause::IqSkew { samples: late }, text);
    }
    // So would a shift by one value.
    readings.retain(|reading| {
        let is_shift = matches!(reading.finding.cause, Cause::Misaligned { .. });
        !is_shift || one_channel.is_none() || reading.trial.decoded > 0
    });
    let best = readings.into_iter().rev().max_by_key(Reading::rank);
    let is_sound = |reading: &Reading| {
        let is_quiet_type = |&(format, scalar): &(Format, Scalar)| {
            reading.finding.cause == Cause::SampleFormat(format)
                && power(scalar, &bytes) < HALVES_POWER
        };
        has_both_axes(reading.trial) || TYPES.iter().any(is_quiet_type)
    };
    if one_channel.is_none()
        && !best.as_ref().is_some_and(is_sound)
        && let Some(finding) = unpaired(read_as, &bytes, settings, as_read)
    {
        return Some(finding);
    }
    best.map(|reading| reading.finding).or(one_channel)
}

/// Whether a trial saw more than I or Q alone could show.
fn has_both_axes(trial: Trial) -> bool {
    trial.decoded > 0 || trial.snr_db.is_some_and(|db| db > ONE_AXIS_DB)
}

/// Whether the values are those of one axis in a row. A narrower type then shows frames too, as
/// its every second value follows that axis, but can never decode them.
fn unpaired(
    read_as: Scalar,
    bytes: &[u8],
    settings: &RxSettings,
    as_read: Trial,
) -> Option<Finding> {
    let pieces = decode_in_pieces(read_as, bytes, TRIAL_PIECE).take(SEARCH_PIECE / TRIAL_PIECE);
    let mut reals =
        pieces.map(|piece| piece.iter().flat_map(|x| [x.re, x.im]).map(Complex32::from).collect());
    (trial_in_pieces(&mut reals, settings).found > as_read.found).then(|| {
        Cause::OneChannel.because(
            "the values are not pairs of I and Q: the input holds only one of them, or all of I \
             before all of Q; save it with I and Q in turn",
        )
    })
}

/// Another sample type under which a signal of ours appears at some other rate or place.
pub fn fault_at_any_rate(samples: &[Complex32], settings: &RxSettings) -> Option<Finding> {
    let Stored { read_as, bytes } = stored(samples);
    let others = TYPES.into_iter().filter(|&(_, scalar)| scalar != read_as);
    others.into_iter().find_map(|(format, scalar)| {
        let mut pieces = decode_in_pieces(scalar, &bytes, SEARCH_PIECE);
        let found = pieces.find_map(|piece| {
            FoundSignal::find(&piece, settings).filter(|found| has_both_axes(found.trial(&piece, settings)))
        })?;
        Some(Cause::SampleFormat(format).because(format!(
            "the sample type is wrong: frames appear when it is read as {format}, at {} samples a symbol",
            found.sps
        )))
    })
}
