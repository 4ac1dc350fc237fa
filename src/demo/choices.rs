//! What a viewer of the demo can choose, and how a change in JSON acts on it.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{SPS, scenes};
use crate::channel::{Impairments, PeakLimit, Profile};
use crate::error::require;
use crate::frame::{AirFormat, FrameLength, Pilots};
use crate::{Error, Result};

const MAX_CHANGE_BYTES: usize = 4096;
pub const SNR_DB: std::ops::RangeInclusive<f64> = -10.0..=50.0;

/// What the second link sends, at the first one's rate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "host", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum Rival {
    /// Square QAM with all points equally likely
    #[default]
    Uniform,
    /// Square QAM with a Maxwell-Boltzmann pmf
    Shaped,
    /// The design that the demo was started with
    Design,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Choices {
    /// The scene that these choices began as.
    pub scene: Option<String>,
    /// A built-in mode's name, or [`OwnDesign::CHOICE`](super::OwnDesign::CHOICE).
    pub mode: String,
    pub rival: Rival,
    pub frame: FrameLength,
    pub spread: bool,
    pub pilots: Pilots,
    /// The profile that the channel began as.
    #[serde(with = "by_name")]
    pub profile: Profile,
    pub channel: Impairments,
}

mod by_name {
    use serde::{Deserialize, Deserializer, Serializer, de};

    use crate::channel::Profile;

    pub fn serialize<S: Serializer>(profile: &Profile, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(profile)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(input: D) -> Result<Profile, D::Error> {
        String::deserialize(input)?.parse().map_err(de::Error::custom)
    }
}

/// What is left out stays as it is, or as the scene has it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Change {
    scene: Option<String>,
    mode: Option<String>,
    rival: Option<Rival>,
    frame: Option<FrameLength>,
    spread: Option<bool>,
    pilots: Option<Pilots>,
    profile: Option<String>,
    #[serde(default)]
    channel: Map<String, Value>,
}

impl Choices {
    /// These choices after a change in JSON.
    pub fn changed(&self, body: &[u8]) -> Result<Self> {
        require!(body.len() <= MAX_CHANGE_BYTES, "keep a change within {MAX_CHANGE_BYTES} bytes");
        let unreadable = |error| Error::Usage(format!("cannot read the change: {error}"));
        let change: Change = serde_json::from_slice(body).map_err(unreadable)?;
        let base = match &change.scene {
            Some(name) => scenes::named(name)?.choices(),
            None => self.clone(),
        };
        let profile = change.profile.map(|name| name.parse::<Profile>()).transpose()?;
        let channel = Impairments {
            snr_db: base.channel.snr_db,
            ..self.with_own_start(profile.map_or(base.channel, Profile::impairments))
        };
        let channel = channel.changed(change.channel)?;
        require!(
            profile.is_some() || channel == self.with_own_start(channel.clone()),
            "a running channel keeps its delay and starting phase; give them with --delay and --phase"
        );
        Ok(Self {
            scene: base.scene,
            mode: change.mode.unwrap_or(base.mode),
            rival: change.rival.unwrap_or(base.rival),
            frame: change.frame.unwrap_or(base.frame),
            spread: change.spread.unwrap_or(base.spread),
            pilots: change.pilots.unwrap_or(base.pilots),
            profile: profile.unwrap_or(base.profile),
            channel: self.with_own_start(channel),
        })
    }

    /// A channel with the delay and the starting phase of this one, which cannot change.
    fn with_own_start(&self, channel: Impairments) -> Impairments {
        let Impairments { delay_symbols, carrier_phase_deg, .. } = self.channel;
        Impairments { delay_symbols, carrier_phase_deg, ..channel }
    }

    pub fn check_channel(&self) -> Result<()> {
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
        self.channel.validate()
    }

    pub fn air(&self) -> AirFormat {
        if self.spread { AirFormat::V2Spread } else { AirFormat::V2Unspread }
    }

    /// Whether the channel has left its profile. Noise and clicks are no part of a profile.
    pub fn has_left_profile(&self) -> bool {
        let Impairments { snr_db, impulses, .. } = self.channel;
        let profile = self.with_own_start(self.profile.impairments());
        self.channel != Impairments { snr_db, impulses, ..profile }
    }

    pub fn has_left_scene(&self) -> bool {
        let scene = self.scene.as_deref().and_then(|name| scenes::named(name).ok());
        scene.map(scenes::Scene::choices).is_some_and(|scene| {
            *self != Self { channel: self.with_own_start(scene.channel.clone()), ..scene }
        })
    }

    /// A short change that leads here from any choices. The page keeps it in its address.
    pub fn recipe(&self) -> Value {
        if self.scene.is_some() && !self.has_left_scene() {
            return json!({"scene": self.scene});
        }
        let profile = json!(self.with_own_start(self.profile.impairments()));
        let mut recipe = json!(self);
        if let Some(channel) = recipe["channel"].as_object_mut() {
            channel.retain(|name, value| *value != profile[name]);
        }
        recipe
    }
}
