//! Which frames are independent trials.
//!
//! With real synchronisation, frames are simulated in transmissions, and each transmission draws
//! its channel anew. Where that draw decides the fate of many frames at once, as under fading,
//! the draws are the trials and the frames are not. Short draws then give the most trials.

use crate::channel::Impairments;
use crate::frame::FrameLength;

/// The data symbols of a transmission whose frames are independent, and of the longest draw.
const LONGEST_SYMBOLS: u64 = 1 << 19;
/// A receiver learns from its first frames, so even a short draw has this many.
const LEAST_FRAMES: u64 = 4;
/// A transmission never starts within an outage. This many to a draw keep that bias small.
const OUTAGES_A_DRAW: f64 = 32.0;

/// The frames of a transmission of full length.
pub fn longest(length: FrameLength) -> u64 {
    (LONGEST_SYMBOLS / length.symbols() as u64).max(1)
}

/// The frames of one draw, if the frames of a transmission share their fate in this channel.
pub fn usual(channel: &Impairments, length: FrameLength) -> Option<u64> {
    let frame_symbols = length.symbols() as f64;
    let dropped_symbols = channel
        .drop_interval_symbols
        .map(|_| channel.drop_samples as f64 / channel.least_samples_per_symbol());
    let outages = channel.bursts.iter().map(|burst| burst.length_symbols).chain(dropped_symbols);
    let outage_frames = outages.fold(0.0, f64::max) / frame_symbols;
    let fades = channel.tdl.is_some()
        || channel.rician_k_db.is_some()
        || channel.echoes.iter().any(|echo| echo.phase_deg.is_none() || echo.doppler != 0.0);
    let frames = (OUTAGES_A_DRAW * outage_frames).ceil() as u64;
    (fades || outage_frames > 1.0).then(|| frames.max(LEAST_FRAMES).min(longest(length)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::Profile;

    #[test]
    fn fading_and_long_outages_are_drawn_and_the_rest_is_not() {
        for (changes, frames) in [
            (r#"{}"#, None),
            (r#"{"echoes": "2:-9:45", "impulses": "20:2k", "bursts": "mute:100:18k"}"#, None),
            (r#"{"echoes": "2:-9"}"#, Some(4)),
            (r#"{"echoes": "2:-9:45:1e-6"}"#, Some(4)),
            (r#"{"rician_k_db": 6}"#, Some(4)),
            (r#"{"tdl": "C300:5M"}"#, Some(4)),
            (r#"{"tdl": "C300:5M", "bursts": "mute:512:18k"}"#, Some(16)),
            (r#"{"bursts": "mute:50k:1M"}"#, Some(512)),
            (r#"{"drop_interval_symbols": 1e5, "drop_samples": 8192}"#, Some(128)),
        ] {
            let channel =
                Profile::Hackrf.impairments().changed(serde_json::from_str(changes).unwrap());
            assert_eq!(usual(&channel.unwrap(), FrameLength::Short), frames, "{changes}");
        }
    }
}
