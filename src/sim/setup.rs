//! What a run measures, and under which conditions.

use serde::{Deserialize, Serialize};

use super::{Experiment, Synchronisation, draws};
use crate::Result;
use crate::analysis::fully_named;
use crate::channel::Impairments;
use crate::constellation::Design;
use crate::error::{RunSetting, require};
use crate::frame::{AirFormat, FrameLength, Mode, Pilots};
use crate::phy::Backoff;
use crate::polar::{DEFAULT_LIST, MAX_LIST};

/// What all points of a run have in common.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setup {
    /// The frame length.
    pub frame: FrameLength,
    /// What lies between mapper and decoder.
    pub synchronisation: Synchronisation,
    /// The longest decoding list.
    pub list: usize,
    /// With real synchronisation, whether the data refine the pilots' phase and gain.
    pub uses_spiral: bool,
    /// Chooses the data, the noise and the channel.
    pub seed: u64,
    /// The air format. Spreading changes nothing under ideal synchronisation.
    #[serde(default)]
    pub air: AirFormat,
    /// With real synchronisation, the transmitter's back-off, or no clipping.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "as_text")]
    pub backoff: Option<Backoff>,
    /// With real synchronisation, the frames in one draw of the channel, or as the channel needs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub draw_frames: Option<u64>,
}

mod as_text {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::phy::Backoff;

    pub fn serialize<S: Serializer>(backoff: &Option<Backoff>, out: S) -> Result<S::Ok, S::Error> {
        backoff.map(|backoff| backoff.to_string()).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Backoff>, D::Error> {
        String::deserialize(input)?.parse().map(Some).map_err(D::Error::custom)
    }
}

impl Setup {
    /// Ideal synchronisation, the receiver's default list and seed 1.
    pub fn new(frame: FrameLength, air: AirFormat) -> Self {
        Self {
            frame,
            synchronisation: Synchronisation::Ideal,
            list: DEFAULT_LIST,
            uses_spiral: true,
            seed: 1,
            air,
            backoff: None,
            draw_frames: None,
        }
    }

    /// Fails on the first setting that is out of range.
    pub fn validate(&self) -> Result<()> {
        require!(
            (1..=MAX_LIST).contains(&self.list),
            "the list is {}; give 1 to {MAX_LIST}",
            self.list
        );
        require!(
            self.backoff.is_none() || self.impairments().is_some(),
            "a back-off acts on the pulses, so it needs real synchronisation"
        );
        if let Some(frames) = self.draw_frames {
            let most = draws::longest(self.frame);
            require!(self.impairments().is_some(), "only real synchronisation draws a channel");
            require!(
                (1..=most).contains(&frames),
                "a draw has 1 to {most} {} frames, not {frames}",
                self.frame
            );
        }
        self.impairments().map_or(Ok(()), Impairments::validate)
    }

    /// The frames of one independent trial: a draw of the channel if that decides the fate of
    /// several frames at once, as under fading, and otherwise 1.
    pub fn trial_frames(&self) -> u64 {
        self.counted_draw().unwrap_or(1)
    }

    pub(super) fn counted_draw(&self) -> Option<u64> {
        self.synchronisation.counted_draw(self.draw_frames, self.frame)
    }

    /// The channel in words.
    pub(crate) fn channel_words(&self) -> String {
        self.impairments().cloned().unwrap_or_default().words()
    }

    /// The channel, under real synchronisation.
    pub(crate) fn impairments(&self) -> Option<&Impairments> {
        match &self.synchronisation {
            Synchronisation::Ideal => None,
            Synchronisation::Real(impairments, _) => Some(impairments),
        }
    }

    /// The pilots, which only real synchronisation sends.
    pub(crate) fn pilots(&self) -> Option<Pilots> {
        match self.synchronisation {
            Synchronisation::Ideal => None,
            Synchronisation::Real(_, pilots) => Some(pilots),
        }
    }

    /// The rate that Eb/N0 and the gap refer to: where head and pilots are sent, they count.
    pub fn counted_rate_bits(&self, mode: &Mode) -> f64 {
        self.pilots().map_or(mode.rate_bits(), |pilots| mode.net_rate_bits(pilots))
    }

    pub(crate) fn experiment(&self, mode: &Mode, snr_db: f64) -> Experiment {
        let Self { synchronisation, list, uses_spiral, seed, backoff, draw_frames, .. } =
            self.clone();
        Experiment {
            mode: mode.clone(),
            snr_db,
            synchronisation,
            list,
            uses_spiral,
            seed,
            backoff,
            draw_frames,
        }
    }

    /// The first setting in which two runs differ.
    pub(super) fn difference(&self, other: &Self) -> Option<RunSetting> {
        let differences = [
            (self.frame != other.frame, RunSetting::Frame),
            (self.air != other.air, RunSetting::AirFormat),
            (self.synchronisation != other.synchronisation, RunSetting::Synchronisation),
            (self.backoff != other.backoff, RunSetting::Backoff),
            (self.list != other.list, RunSetting::List),
            (self.uses_spiral != other.uses_spiral, RunSetting::Spiral),
            (self.seed != other.seed, RunSetting::Seed),
            (self.counted_draw() != other.counted_draw(), RunSetting::DrawFrames),
        ];
        differences.into_iter().find_map(|(differs, setting)| differs.then_some(setting))
    }

    /// The oldest version of the result file whose reader, which skips unknown settings, would
    /// miss nothing.
    pub(super) fn least_file_version(&self) -> u64 {
        match self.draw_frames {
            Some(_) => 3,
            None if self.air != AirFormat::V1 || self.backoff.is_some() => 2,
            None => 1,
        }
    }
}

/// What one curve is measured for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Subject {
    /// A built-in mode, by its name.
    Mode(String),
    /// A design.
    Design {
        /// The text of its file.
        text: String,
        /// The code's rate, or else no code.
        rate: Option<f64>,
    },
}

impl Subject {
    /// Its mode in this run.
    pub fn mode(&self, setup: &Setup) -> Result<Mode> {
        let Setup { frame, air, .. } = *setup;
        match self {
            Self::Mode(name) => Mode::named_in(name, frame, air),
            Self::Design { text, rate: Some(rate) } => {
                Mode::coded_in(&Design::parse(text)?, *rate, frame, air)
            }
            Self::Design { text, rate: None } => {
                Mode::uncoded_in(&Design::parse(text)?, frame, air)
            }
        }
    }

    /// The same subject, and a design under its [full name](fully_named).
    pub(super) fn fully_named(self) -> Self {
        let Self::Design { text, rate } = &self else { return self };
        let Ok(design) = Design::parse(text) else { return self };
        let renamed = fully_named(design.clone());
        if renamed == design {
            self
        } else {
            Self::Design { text: renamed.to_string(), rate: *rate }
        }
    }

    /// The name of its mode, with a design's present name in it.
    fn name(&self, mode: &Mode) -> String {
        let Self::Design { text, .. } = self else { return mode.name().into() };
        match (Design::parse(text), mode.name().rsplit_once('@')) {
            (Ok(design), Some((_, rate))) => format!("{}@{rate}", design.name()),
            _ => mode.name().into(),
        }
    }

    /// Whether `earlier` is this design named `KIND-N`, as result files of version 1 may have it.
    pub(super) fn was_once(&self, earlier: &Self) -> bool {
        let Self::Design { text, rate } = self else { return false };
        let renamed = Design::parse(text).and_then(|design| {
            let plain = design.name().split(':').take(2).collect::<Vec<_>>().join("-");
            design.with_name(&plain)
        });
        renamed
            .is_ok_and(|design| *earlier == Self::Design { text: design.to_string(), rate: *rate })
    }
}

/// A subject with its mode, and a name that no other in the run has.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// What it is.
    pub subject: Subject,
    /// Its mode in this run.
    pub mode: Mode,
    /// Its name in tables and legends.
    pub name: String,
    /// How bits map to points: a [`Labelling`](crate::constellation::Labelling), or `matcher`
    /// where all of them pass through the distribution matcher.
    pub labels: String,
}

impl Candidate {
    /// Leaves out repeats, and numbers different designs that share a name.
    pub fn all(subjects: impl IntoIterator<Item = (Subject, Mode)>) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        let mut names = Vec::new();
        for (subject, mode) in subjects {
            let subject = subject.fully_named();
            if all.iter().any(|other| other.subject == subject) {
                continue;
            }
            let own = subject.name(&mode);
            let name = match names.iter().filter(|other| **other == own).count() {
                0 => own.clone(),
                namesakes => format!("{own} #{}", namesakes + 1),
            };
            names.push(own);
            let labels = match mode.codec().fair_levels() {
                0 => "matcher".into(),
                _ => mode.constellation().labelling().to_string(),
            };
            all.push(Self { subject, mode, name, labels });
        }
        all
    }
}
