//! What recording programs put in their file names.

use std::path::Path;

use super::{Format, Info};

/// The format, rate and frequency that a name reveals.
pub fn parse(path: &Path) -> (Option<Format>, Info) {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let fields: Vec<&str> = stem.split('_').collect();
    // gqrx_DATE_TIME_FREQUENCY_RATE_fc, to which people add words at either end.
    let gqrx = fields.windows(6).find(|f| f[0].ends_with("gqrx") && f[5].starts_with("fc"));
    if let Some(&[_, _, _, frequency, rate, _]) = gqrx {
        let (frequency_hz, sample_rate_hz) = (positive(frequency), positive(rate));
        return (Some(Format::Cf32), Info { frequency_hz, sample_rate_hz, ..Info::default() });
    }
    (None, Info { frequency_hz: fields.into_iter().find_map(frequency_hz), ..Info::default() })
}

/// A field such as `915000kHz`, from SDR#, SDR++, HDSDR or `hackrf_transfer`.
fn frequency_hz(field: &str) -> Option<f64> {
    let units = [("ghz", 1e9), ("mhz", 1e6), ("khz", 1e3), ("hz", 1.0)];
    units.into_iter().find_map(|(unit, hz)| Some(positive(field.strip_suffix(unit)?)? * hz))
}

fn positive(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value| *value > 0.0 && *value < 1e12)
}
