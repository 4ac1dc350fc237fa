//! The demo's settings, and the checks on a change to them.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::channel::{Impairments, PeakLimit, Profile};
use crate::error::require;
use crate::frame::table::{ENTRIES, Entry, Family};
use crate::frame::{AirFormat, FrameLength};
use crate::{Error, Result};

const MAX_CHANGE_BYTES: usize = 4096;
/// Samples a symbol, which leave room for a neighbour.
pub(super) const SPS: f64 = 4.0;
const SNR_DB: std::ops::RangeInclusive<f64> = -10.0..=50.0;

#[derive(Clone)]
pub struct Settings {
    pub(super) mode: &'static Entry,
    pub(super) frame: FrameLength,
    pub(super) spread: bool,
    /// The profile that the channel began as.
    profile: Profile,
    pub(super) channel: Impairments,
}

/// What is left out stays as it is.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Change {
    mode: Option<String>,
    frame: Option<FrameLength>,
    spread: Option<bool>,
    profile: Option<String>,
    #[serde(default)]
    channel: Map<String, Value>,
}

impl Settings {
    /// Without an SNR, the channel gets the one that best tells the mode from uniform QAM.
    pub fn new(
        mode: &str,
        frame: FrameLength,
        spread: bool,
        profile: Profile,
        mut channel: Impairments,
    ) -> Result<Self> {
        let mode = Entry::named(mode)?;
        channel.snr_db.get_or_insert(telling_snr_db(mode, frame));
        Self { mode, frame, spread, profile, channel }.checked()
    }

    /// These settings after a change in JSON.
    pub(super) fn changed(&self, body: &[u8]) -> Result<Self> {
        require!(body.len() <= MAX_CHANGE_BYTES, "keep a change within {MAX_CHANGE_BYTES} bytes");
        let unreadable = |error| Error::Usage(format!("cannot read the change: {error}"));
        let change: Change = serde_json::from_slice(body).map_err(unreadable)?;
        let profile = change.profile.map(|name| name.parse::<Profile>()).transpose()?;
        let mut channel = profile.map_or(self.channel.clone(), Profile::impairments);
        channel.snr_db = self.channel.snr_db;
        let changed = Self {
            mode: change.mode.map_or(Ok(self.mode), |name| Entry::named(&name))?,
            frame: change.frame.unwrap_or(self.frame),
            spread: change.spread.unwrap_or(self.spread),
            profile: profile.unwrap_or(self.profile),
            channel: channel.changed(change.channel)?,
        };
        let start = |s: &Self| (s.channel.delay_symbols, s.channel.carrier_phase_deg);
        require!(
            profile.is_some() || start(&changed) == start(self),
            "a running channel keeps its delay and starting phase; give them with --delay and --phase"
        );
        changed.checked()
    }

    fn checked(self) -> Result<Self> {
        require!(
            self.channel.snr_db.is_some_and(|db| SNR_DB.contains(&db)),
            "the demo takes an SNR from {} to {} dB",
            SNR_DB.start(),
            SNR_DB.end()
        );
        require!(
            self.channel.least_samples_per_symbol() <= SPS,
            "the demo's band reaches {} symbol rates to either side; move the interferer inwards",
            SPS / 2.0
        );
        require!(
            self.channel.peak_limit != Some(PeakLimit::FullScale),
            "the demo's signal has no full scale; give the peak limit in dB above the mean power"
        );
        self.channel.validate().map(|()| self)
    }

    pub(super) fn air(&self) -> AirFormat {
        if self.spread { AirFormat::V2Spread } else { AirFormat::V2Unspread }
    }

    pub fn to_json(&self) -> String {
        let choice = |entry: &Entry| {
            json!({
                "name": entry.name(),
                "threshold_db": threshold_db(entry, self.frame),
                "telling_snr_db": telling_snr_db(entry, self.frame),
            })
        };
        let document = json!({
            "mode": self.mode.name(),
            "frame": self.frame,
            "spread": self.spread,
            "profile": self.profile.to_string(),
            "channel": self.channel,
            "page": {
                "modes": ENTRIES.iter().map(choice).collect::<Vec<_>>(),
                "frames": self.air().lengths(),
                "profiles": Profile::ALL.iter().map(Profile::to_string).collect::<Vec<_>>(),
            },
        });
        document.to_string()
    }
}

fn threshold_db(entry: &Entry, frame: FrameLength) -> f64 {
    // Spreading changes nothing in white noise, and the table has every length.
    entry.threshold_db(frame, AirFormat::V2Spread).unwrap_or_default()
}

/// The built-in uniform QAM mode of this mode's rate.
pub(super) fn qam_like(mode: &Entry) -> Option<&'static Entry> {
    let is_like = |e: &&Entry| e.rate_centibits == mode.rate_centibits;
    ENTRIES.iter().filter(is_like).find(|entry| entry.shape.family == Family::Qam)
}

/// Just short of what QAM needs, if the mode has a margin there.
fn telling_snr_db(mode: &Entry, frame: FrameLength) -> f64 {
    let own = threshold_db(mode, frame);
    let qam = qam_like(mode).map_or(own + 0.8, |qam| threshold_db(qam, frame));
    crate::instruments::rounded((qam - 0.2).max(own + 0.4), 1)
}
