//! Settings that each show one thing, with a line that says what. Tests hold each line to its word.

use serde::Serialize;

use super::{Choices, Rival};
use crate::channel::{Echo, Impairments, Impulses, Profile};
use crate::frame::{FrameLength, Pilots};
use crate::{Error, Result};

#[derive(Serialize)]
pub struct Scene {
    name: &'static str,
    title: &'static str,
    text: &'static str,
    /// The id of the chart to look at.
    chart: &'static str,
    #[serde(skip)]
    snr_db: f64,
    /// What differs from `pb-5` against uniform QAM in noise alone.
    #[serde(skip)]
    set: fn(&mut Choices),
}

pub const SCENES: &[Scene] = &[
    Scene {
        name: "shaping",
        title: "Shaping",
        text: "The spiral sends its inner points more often than its outer ones. That saves 1 dB, \
               so it gets through noise in which uniform QAM fails.",
        chart: "histogram",
        snr_db: 16.2,
        set: |_| (),
    },
    Scene {
        name: "shaped-qam",
        title: "Shaped QAM",
        text: "QAM that favours its inner points gets through the same noise. So the gain comes \
               from shaping, and not from the spiral.",
        chart: "shannon",
        snr_db: 16.2,
        set: |choices| choices.rival = Rival::Shaped,
    },
    Scene {
        name: "pilot",
        title: "The spiral as a pilot",
        text: "With no pilots, both receivers follow the phase from the data. The spiral fits one \
               way round only. QAM fits four ways, and has to rely on the frame's head.",
        chart: "likelihood",
        snr_db: 19.0,
        set: |choices| {
            choices.pilots = Pilots::None;
            choices.spread = false;
            choices.channel.phase_noise_deg = 0.2;
        },
    },
    Scene {
        name: "clicks",
        title: "Clicks",
        text: "Faint clicks ruin nearly every frame, on both links. Switch spreading on: all symbols \
               then share each click, and the frames arrive.",
        chart: "fer",
        snr_db: 19.0,
        set: |choices| {
            choices.spread = false;
            choices.channel.impulses = Some(Impulses::new(5.0, 500.0));
        },
    },
    Scene {
        name: "echoes",
        title: "Echoes",
        text: "Two echoes smear each symbol over its neighbours and ripple the spectrum. Both \
               receivers find the paths and undo them.",
        chart: "impulse-response",
        snr_db: 21.0,
        set: |choices| choices.channel.echoes = vec![Echo::new(3.0, -7.0), Echo::new(11.0, -12.0)],
    },
    Scene {
        name: "weak",
        title: "A weak signal",
        text: "The noise is as strong as the signal, and no point can be made out. Yet the code \
               gets through, on the spiral and on QAM alike. The mode ring-0.12 bears six times this noise.",
        chart: "density",
        snr_db: 0.0,
        set: |choices| choices.mode = "ring-0.75".into(),
    },
];

pub fn named(name: &str) -> Result<&'static Scene> {
    SCENES.iter().find(|scene| scene.name == name).ok_or_else(|| {
        let names: Vec<_> = SCENES.iter().map(|scene| scene.name).collect();
        Error::Usage(format!("'{name}' is not a scene; give one of {}", names.join(", ")))
    })
}

impl Scene {
    pub fn choices(&self) -> Choices {
        let mut choices = Choices {
            scene: Some(self.name.into()),
            mode: "pb-5".into(),
            rival: Rival::Uniform,
            frame: FrameLength::Normal,
            spread: true,
            pilots: Pilots::Sparse,
            profile: Profile::Awgn,
            channel: Impairments { snr_db: Some(self.snr_db), ..Impairments::default() },
        };
        (self.set)(&mut choices);
        choices
    }
}
