//! The names of file formats, as options and as extensions.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use super::encoding::{Encoding, Scalar};
use super::extension;
use crate::{Error, Result};

/// How a recording is stored. Headerless formats are little-endian, with I before Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// 32-bit floats, as from GNU Radio and gqrx.
    Cf32,
    /// 64-bit floats.
    Cf64,
    /// Signed 16-bit integers, as from UHD.
    Cs16,
    /// Signed bytes, as from `hackrf_transfer`.
    Cs8,
    /// Unsigned bytes around 127.5, as from `rtl_sdr`.
    Cu8,
    /// WAV or RF64, with I on the left and Q on the right.
    Wav,
    /// A SigMF pair of files, or a SigMF archive.
    Sigmf,
    /// Signed 32-bit integers.
    Cs32,
    /// Unsigned 16-bit integers around 32768, as from URH.
    Cu16,
    /// SDRangel's recordings, with 16 or 24 bits. They can be read, and not written.
    Sdriq,
}

/// Each format's own name, then its aliases. NumPy's and URH's `complex` names count the bits of
/// both parts; the PortaPack's `c` names and SatDump's `f`, `s` and `u` names count those of one.
const NAMES: [(Format, &[&str]); 10] = [
    (Format::Cf32, &["cf32", "fc32", "cf32_le", "cfile", "complex64", "complex", "f32"]),
    (Format::Cf64, &["cf64", "fc64", "cf64_le", "complex128"]),
    (Format::Cs16, &["cs16", "sc16", "ci16", "ci16_le", "complex32s", "c16", "s16"]),
    (Format::Cs32, &["cs32", "sc32", "ci32", "ci32_le", "s32"]),
    (Format::Cu16, &["cu16", "cu16_le", "complex32u"]),
    (Format::Sdriq, &["sdriq"]),
    (Format::Cs8, &["cs8", "sc8", "ci8", "complex16s", "c8", "s8"]),
    (Format::Cu8, &["cu8", "uc8", "complex16u", "u8"]),
    (Format::Wav, &["wav", "wave", "rf64"]),
    (Format::Sigmf, &["sigmf", "sigmf-meta", "sigmf-data"]),
];

const CHOICES: &str = "cf32, cf64, cs32, cs16, cu16, cs8, cu8, wav, sigmf or sdriq";

impl Format {
    /// The format that a file's extension stands for.
    pub(crate) fn of_path(path: &Path) -> Option<Self> {
        extension(path).parse().ok()
    }

    /// Whether a recording written with this name and format notes its rates.
    pub(crate) fn notes_rates(path: &Path, format: Option<Self>) -> bool {
        [format, Self::of_path(path)]
            .into_iter()
            .flatten()
            .any(|format| format.encoding().is_none())
    }

    /// The encoding of a headerless format.
    pub(super) fn encoding(self) -> Option<Encoding> {
        let scalar = match self {
            Self::Cf32 => Scalar::F32,
            Self::Cf64 => Scalar::F64,
            Self::Cs16 => Scalar::I16,
            Self::Cs8 => Scalar::I8,
            Self::Cu8 => Scalar::U8,
            Self::Cs32 => Scalar::I32,
            Self::Cu16 => Scalar::U16,
            Self::Wav | Self::Sigmf | Self::Sdriq => return None,
        };
        Some(Encoding::little(scalar))
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().trim_start_matches('.').to_ascii_lowercase();
        let found = NAMES.iter().find(|(_, names)| names.contains(&name.as_str()));
        found
            .map(|&(format, _)| format)
            .ok_or_else(|| Error::Usage(format!("'{text}' is not a format; give {CHOICES}, or none for a NumPy array or a GNU Radio meta file")))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        NAMES.iter().filter(|(format, _)| format == self).try_for_each(|(_, names)| f.pad(names[0]))
    }
}
