//! The library's messages name no option. This adds the one that remedies each error.

mod radio;
pub mod signal;

use crate::Error;
use crate::error::{DesignError, MeasurementError, RecordingError, RunSetting};

/// The error's message, and then what to type. `command` is the subcommand that ran.
pub fn explain(error: &Error, command: &str) -> String {
    let advice = match error {
        Error::Usage(_) | Error::Failed(_) | Error::Io { .. } => None,
        Error::Port { .. } => Some("give another with --port, or --port 0 for any".into()),
        Error::Design(error) => Some(design(error)),
        Error::Measurement(error) => Some(measurement(error)),
        Error::Radio(error) => radio::advice(error),
        Error::Recording(error) => recording(error, command).map(String::from),
        Error::Signal(error) => signal::advice(error),
    };
    advice.map_or_else(|| error.to_string(), |advice| format!("{error}; {advice}"))
}

fn design(error: &DesignError) -> String {
    match error {
        DesignError::NeedsSnr { .. } => "add --snr DB, or :snr=DB within a word".into(),
        DesignError::UnknownOption { option, .. } => {
            format!("these are the options of `gam design`, which has no --{option}")
        }
        DesignError::NotAConstellation => {
            "`gam mi pair:N --snr RANGE` and `gam ser pair:N --snr RANGE` measure it".into()
        }
    }
}

fn measurement(error: &MeasurementError) -> String {
    match error {
        MeasurementError::OtherRun { setting, .. } => {
            format!("it was made with another {}", option(*setting))
        }
        MeasurementError::DifferentRuns { setting, .. } => format!(
            "it was made with another {}; --plot without --results draws them side by side",
            option(*setting)
        ),
        MeasurementError::Threads { .. } => "lower --threads".into(),
        MeasurementError::TooFewFrames => "raise --time".into(),
        MeasurementError::Interrupted { path: Some(path) } => {
            format!("the same command resumes from {}", path.display())
        }
        MeasurementError::Interrupted { path: None } => {
            "with --results FILE a run can be resumed".into()
        }
    }
}

fn option(setting: RunSetting) -> &'static str {
    match setting {
        RunSetting::Frame => "--frame",
        RunSetting::Synchronisation => "--sync, --pilots or channel",
        RunSetting::AirFormat => "--air or --spread",
        RunSetting::Backoff => "--backoff",
        RunSetting::List => "--list",
        RunSetting::Spiral => "--pilots-only",
        RunSetting::Fading => "--fading",
        RunSetting::Seed => "--seed",
        RunSetting::Shard => "--shard",
        RunSetting::DrawFrames => "--draw-frames (release 0.1 drew 524288 symbols' worth)",
    }
}

fn recording(error: &RecordingError, command: &str) -> Option<&'static str> {
    Some(match error {
        RecordingError::UnknownFormat { .. } => {
            "give --format cf32, cs16, cs8, cu8 or another type"
        }
        RecordingError::UnknownOutputFormat { .. } => match command {
            "tx" => "or give --format",
            "channel" => "or give --output-format",
            _ => return None,
        },
        RecordingError::SigmfOnPipe
        | RecordingError::MissingMetadata { .. }
        | RecordingError::NotWav { .. } => "--format gives the type of bare samples",
        RecordingError::WavNeedsRate => "give --sample-rate",
        RecordingError::NeedsRates { .. } => "give --sample-rate and --symbol-rate",
        RecordingError::UnknownTuning => "give --shift in place of --freq",
        RecordingError::UnknownPower => "give --signal-power",
        RecordingError::Unreadable { .. } | RecordingError::ContradictoryRates { .. } => {
            return None;
        }
    })
}
