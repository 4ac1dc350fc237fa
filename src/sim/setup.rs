//! What a run measures, and under which conditions.

use serde::{Deserialize, Serialize};

use super::experiment::FrameSize;
use super::{Experiment, Fading, OwnChannel, StandardCode, Synchronisation, draws};
use crate::Result;
use crate::analysis::fully_named;
use crate::channel::Impairments;
use crate::constellation::{Design, Labelling};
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
    /// The air format. Under ideal synchronisation, spreading matters only with fading.
    #[serde(default)]
    pub air: AirFormat,
    /// With real synchronisation, the transmitter's back-off, or no clipping.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "as_text")]
    pub backoff: Option<Backoff>,
    /// With real synchronisation, the frames in one draw of the channel, or as the channel needs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub draw_frames: Option<u64>,
    /// With ideal synchronisation, fading that the receiver knows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fading: Option<Fading>,
    /// A channel in place of the noise. No result file can hold it.
    #[serde(skip)]
    pub own_channel: Option<OwnChannel>,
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
            fading: None,
            own_channel: None,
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
        require!(
            self.fading.is_none() || self.impairments().is_none() && self.own_channel.is_none(),
            "fading that the receiver knows needs ideal synchronisation and no other channel; the \
             whole receiver meets fading through a Rician K or a delay line"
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
        let words = self.impairments().cloned().unwrap_or_default().words();
        match self.fading {
            Some(fading) => format!("{words} --fading {fading}"),
            None if self.own_channel.is_some() => format!("{words} and a function"),
            None => words,
        }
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

    /// The same for a candidate, which may have a standard's code.
    pub fn candidate_rate_bits(&self, candidate: &Candidate) -> f64 {
        let of_mode = || self.counted_rate_bits(&candidate.mode);
        candidate.subject.standard().map_or_else(of_mode, StandardCode::rate_bits)
    }

    /// Fails if the subject cannot be measured under these conditions.
    pub(super) fn admit(&self, subject: &Subject) -> Result<()> {
        require!(
            subject.standard().is_none() || self.impairments().is_none(),
            "the standards' codes are simulated on symbols, so they need ideal synchronisation"
        );
        Ok(())
    }

    pub(crate) fn experiment(&self, subject: &Subject, mode: &Mode, snr_db: f64) -> Experiment {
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
            fading: self.fading,
            own_channel: self.own_channel.clone(),
            standard: subject.standard().cloned(),
        }
    }

    /// The first setting in which two runs differ.
    pub(super) fn difference(&self, other: &Self) -> Option<RunSetting> {
        let differences = [
            (self.frame != other.frame, RunSetting::Frame),
            (self.air != other.air, RunSetting::AirFormat),
            (self.synchronisation != other.synchronisation, RunSetting::Synchronisation),
            (self.fading != other.fading, RunSetting::Fading),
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
            _ if self.fading.is_some() => 4,
            _ if self.impairments().is_some_and(Impairments::has_measured_parts) => 4,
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
    /// A design under another system's code.
    Standard(StandardCode),
}

impl Subject {
    /// Its mode in this run. Under a standard's code that is the bare design, uncoded.
    pub fn mode(&self, setup: &Setup) -> Result<Mode> {
        setup.admit(self)?;
        let Setup { frame, air, .. } = *setup;
        match self {
            Self::Mode(name) => Mode::named_in(name, frame, air),
            Self::Standard(code) => Mode::uncoded_in(code.design(), frame, air),
            Self::Design { text, rate: Some(rate) } => {
                Mode::coded_in(&Design::parse(text)?, *rate, frame, air)
            }
            Self::Design { text, rate: None } => {
                Mode::uncoded_in(&Design::parse(text)?, frame, air)
            }
        }
    }

    pub(crate) fn standard(&self) -> Option<&StandardCode> {
        if let Self::Standard(code) = self { Some(code) } else { None }
    }

    /// How its bits map to points.
    fn labels(&self, mode: &Mode) -> String {
        let is_searched =
            |text| Design::parse(text).is_ok_and(|d| d.labelling() == Labelling::Searched);
        match self {
            Self::Standard(code) => code.design().labelling().to_string(),
            _ if mode.codec().fair_levels() == 0 => "matcher".into(),
            Self::Design { text, .. } if is_searched(text) => Labelling::Searched.to_string(),
            _ => mode.constellation().labelling().to_string(),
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
        let Self::Design { text, .. } = self else {
            return self.standard().map_or(mode.name().into(), StandardCode::name);
        };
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
    /// How bits map to points: a [`Labelling`], or `matcher`
    /// where all of them pass through the distribution matcher.
    pub labels: String,
}

impl Candidate {
    pub(super) fn size(&self) -> FrameSize {
        FrameSize::of(&self.mode, self.subject.standard())
    }

    /// Whether it corrects errors.
    pub(super) fn is_coded(&self) -> bool {
        self.mode.is_coded() || self.subject.standard().is_some()
    }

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
            let labels = subject.labels(&mode);
            all.push(Self { subject, mode, name, labels });
        }
        all
    }
}
