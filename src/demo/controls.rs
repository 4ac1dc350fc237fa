//! The demo's settings: choices that have been checked, with the modes that they stand for.

use std::sync::Arc;

use serde_json::{Value, json};

use super::choices::SNR_DB;
use super::modes::{self, Modes, telling_snr_db};
use super::scenes::SCENES;
use super::{Choices, OwnDesign, Rival};
use crate::Result;
use crate::channel::Profile;
use crate::frame::Mode;
use crate::frame::table::Entry;

#[derive(Clone)]
pub struct Settings {
    pub(super) choices: Choices,
    pub(super) design: Option<Arc<OwnDesign>>,
    pub(super) modes: Modes,
}

impl Settings {
    /// Without an SNR, the channel gets the one that best tells the mode from uniform QAM.
    pub fn new(mut choices: Choices, design: Option<OwnDesign>) -> Result<Self> {
        let modes = Modes::derive(&choices, design.as_ref())?;
        let telling_db = telling_for(&modes.chosen).clamp(*SNR_DB.start(), *SNR_DB.end());
        choices.channel.snr_db.get_or_insert(telling_db);
        Self { choices, design: design.map(Arc::new), modes }.checked()
    }

    /// These settings after a change in JSON.
    pub(super) fn changed(&self, body: &[u8]) -> Result<Self> {
        let old = &self.choices;
        let choices = old.changed(body)?;
        let has_same_modes = choices.mode == old.mode
            && choices.rival == old.rival
            && choices.frame == old.frame
            && choices.spread == old.spread;
        let modes = match has_same_modes {
            true => self.modes.clone(),
            false => Modes::derive(&choices, self.design.as_deref())?,
        };
        Self { choices, design: self.design.clone(), modes }.checked()
    }

    fn checked(mut self) -> Result<Self> {
        if self.choices.mode != OwnDesign::CHOICE {
            // The page's list has one spelling of each name.
            self.choices.mode = self.modes.chosen.name().into();
        }
        self.choices.check_channel().map(|()| self)
    }

    /// The document at `/controls`.
    pub fn to_json(&self) -> String {
        let choices = &self.choices;
        let rivals = [Rival::Uniform, Rival::Shaped].into_iter();
        let mut document = json!(choices);
        document["page"] = json!({
            "modes": self.mode_choices(),
            "rivals": rivals.chain(self.design.as_ref().map(|_| Rival::Design)).collect::<Vec<_>>(),
            "frames": choices.air().lengths(),
            "profiles": Profile::ALL.iter().map(Profile::to_string).collect::<Vec<_>>(),
            "scenes": SCENES,
            "design": self.design.as_ref().map(|own| own.design.name()),
            "has_lead": modes::has_lead(&self.modes.chosen),
            "has_left_profile": choices.has_left_profile(),
            "has_left_scene": choices.has_left_scene(),
            "channel_words": choices.channel.words(),
            "recipe": choices.recipe(),
        });
        document.to_string()
    }

    fn mode_choices(&self) -> Vec<Value> {
        let frame = self.choices.frame;
        let built_in = |entry: &Entry| {
            let threshold_db = modes::threshold_db(entry, frame)?;
            Some(json!({
                "name": entry.name(),
                "threshold_db": threshold_db,
                "telling_snr_db": telling_snr_db(entry.rate_centibits, threshold_db, frame),
            }))
        };
        // A design's threshold is known only once its code has been found.
        let in_use = Some(&self.modes.chosen).filter(|_| self.choices.mode == OwnDesign::CHOICE);
        let own = self.design.as_ref().map(|_| {
            json!({
                "name": OwnDesign::CHOICE,
                "threshold_db": in_use.map(Mode::threshold_db),
                "telling_snr_db": in_use.map(telling_for),
            })
        });
        modes::built_in().iter().filter_map(built_in).chain(own).collect()
    }
}

fn telling_for(mode: &Mode) -> f64 {
    telling_snr_db(mode.id().rate_centibits, mode.threshold_db(), mode.length())
}
