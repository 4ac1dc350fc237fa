//! The options that remedy what goes wrong with modes and signals.

use crate::diagnosis::{Cause, Diagnosis};
use crate::error::SignalError;
use crate::iq::{Format, TypeSource};

const DESIGN: &str = "give an exact copy of the transmitter's with --design";

pub fn advice(error: &SignalError) -> Option<String> {
    match error {
        SignalError::UnknownMode { .. } => Some("`gam modes` lists them".into()),
        SignalError::NeedsDesign | SignalError::OtherDesign => Some(DESIGN.into()),
        SignalError::TooNew => None,
    }
}

/// What the receiver was told, as far as advice depends on it.
#[derive(Clone, Copy, Default)]
pub struct Told {
    pub sample_rate_hz: Option<f64>,
    pub symbol_rate_hz: Option<f64>,
    pub is_spread: bool,
    pub type_source: TypeSource,
}

/// A diagnosis, with what to type after each cause.
pub fn diagnosis(diagnosis: &Diagnosis, told: Told) -> String {
    let mut text = diagnosis.summary.clone();
    for finding in &diagnosis.findings {
        text += &format!("\n{}", finding.text);
        text.extend(remedy(finding.cause, told).map(|remedy| format!("; {remedy}")));
    }
    text
}

/// The options for a search of this many symbol rates.
fn search(symbol_rates: f64, symbol_rate_hz: Option<f64>) -> String {
    match symbol_rate_hz {
        Some(rate) => format!("--search {:.0}", (symbol_rates * rate).ceil()),
        // Only the ratio matters, so any rate will do.
        None => format!("--symbol-rate 1M --search {:.0}k", (symbol_rates * 1e3).ceil()),
    }
}

/// How to have a recording read as another type.
fn sample_type(format: Format, source: TypeSource) -> Option<String> {
    Some(match (source, format) {
        (TypeSource::Name, _) => format!("give --format {format}"),
        (TypeSource::Header, _) => format!(
            "its header says otherwise, so give the file of samples on standard input, with - and \
             --format {format}"
        ),
        // The diagnosis takes any bytes around zero for signed ones, so this is the other sign.
        (TypeSource::WavBytes, Format::Cu8) => {
            "its bytes have the other sign, so give --format cs8, or cu8 if it was read as cs8"
                .into()
        }
        (TypeSource::WavBytes, _) => return None,
    })
}

fn remedy(cause: Cause, told: Told) -> Option<String> {
    Some(match cause {
        Cause::SampleFormat(format) => sample_type(format, told.type_source)?,
        // Cutting bytes from a header would only ruin that.
        Cause::Misaligned { bytes } if told.type_source == TypeSource::Name => {
            format!("pass it through `tail -c +{}`, and name its type with --format", bytes + 1)
        }
        Cause::IqSkew { samples } => format!("give --iq-skew {samples}"),
        Cause::SymbolRate { sps, search: reach } => {
            let rate_hz = told.sample_rate_hz.map(|rate| rate / sps);
            let reach =
                reach.map(|reach| format!(" {}", search(reach, rate_hz))).unwrap_or_default();
            match rate_hz {
                Some(hz) => format!(
                    "give --sps {sps}{reach}, or in place of --sps the symbol rate, {hz:.1} Hz"
                ),
                None => format!("give --sps {sps}{reach}"),
            }
        }
        Cause::OffTune { search: reach } => {
            format!("give {}, or retune", search(reach, told.symbol_rate_hz))
        }
        Cause::FrequencySteps => "that is the transmitter's --frame short --redundancy 20%".into(),
        Cause::Design => DESIGN.into(),
        Cause::Impulses | Cause::Compression | Cause::Interference if !told.is_spread => {
            "the transmitter's --air 2 spreads them".into()
        }
        _ => return None,
    })
}
