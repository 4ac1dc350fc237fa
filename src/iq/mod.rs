//! Recordings of complex samples: SigMF, IQ WAV, sdriq, NumPy's arrays, GNU Radio's meta files
//! and bare files, on disk or on a pipe.
//!
//! Each container is reduced to a stream of sample bytes and their encoding, so one [`Reader`]
//! and one [`Writer`] serve all of them in constant memory. Full scale is ±1 on I and on Q.
//! A mono WAV file is read as its analytic signal.
//!
//! ```
//! use gam_modem::{Complex32, iq};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("tone.cs16");
//! let mut writer = iq::Writer::create(&path, None, &iq::Info::default())?;
//! writer.write(&[Complex32::new(0.5, -0.25)])?;
//! writer.finish()?;
//!
//! let mut samples = [Complex32::ZERO; 8];
//! assert_eq!(iq::Reader::open(&path, None, 0)?.read(&mut samples)?, 1);
//! assert_eq!(samples[0], Complex32::new(0.5, -0.25));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "host")]
mod array;
#[cfg(feature = "host")]
mod conversion;
mod encoding;
#[cfg(feature = "host")]
mod foreign;
mod format;
#[cfg(feature = "host")]
mod gnuradio;
#[cfg(feature = "host")]
mod input;
#[cfg(feature = "host")]
pub(crate) mod names;
#[cfg(feature = "host")]
mod npy;
#[cfg(feature = "host")]
mod paths;
#[cfg(feature = "host")]
mod reader;
#[cfg(feature = "host")]
mod real;
#[cfg(feature = "host")]
mod samples;
#[cfg(feature = "host")]
mod sdriq;
#[cfg(feature = "host")]
mod sequence;
#[cfg(feature = "host")]
mod sigmf;
#[cfg(feature = "host")]
mod wav;
#[cfg(feature = "host")]
mod writer;

#[cfg(all(test, feature = "host"))]
mod tests;

#[cfg(feature = "host")]
pub(crate) use array::{ArrayWriter, Element};
pub(crate) use encoding::{Encoding, Scalar, encode};
pub use format::Format;
#[cfg(feature = "host")]
pub(crate) use input::Reading;
#[cfg(feature = "host")]
pub(crate) use paths::Paths;
#[cfg(feature = "host")]
pub use reader::Reader;
#[cfg(feature = "host")]
pub(crate) use samples::TypeSource;
#[cfg(feature = "host")]
pub use writer::Writer;

/// What a recording says about its signal. Headerless files say little or nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// Complex samples a second.
    pub sample_rate_hz: Option<f64>,
    /// Symbols a second.
    pub symbol_rate_hz: Option<f64>,
    /// The radio frequency at the recording's centre.
    pub frequency_hz: Option<f64>,
    /// How far above the recording's centre the signal lies.
    pub shift_hz: Option<f64>,
    /// The roll-off of the root-raised-cosine pulse.
    pub rolloff: Option<f64>,
}

/// Whether the path stands for standard input or output.
fn is_standard_stream(path: &std::path::Path) -> bool {
    path.as_os_str() == "-"
}

/// The extension in lower case, or nothing.
fn extension(path: &std::path::Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
