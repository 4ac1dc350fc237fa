//! `start.json` of an exported demo: what the command line said, for the browser to start from.

use serde::{Deserialize, Serialize};

use super::{Choices, OwnDesign, Settings};
use crate::error::require;
use crate::{Error, Result};

const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
pub struct Start {
    gam_demo_version: u64,
    seed: u64,
    choices: Choices,
    design: Option<StoredDesign>,
}

#[derive(Serialize, Deserialize)]
struct StoredDesign {
    /// The design file's text.
    file: String,
    rate_bits: f64,
}

impl Start {
    pub const FILE: &str = "start.json";

    pub fn new(settings: &Settings, seed: u64) -> Self {
        let stored = |own: &OwnDesign| StoredDesign {
            file: own.design.to_string(),
            rate_bits: own.rate_bits,
        };
        Self {
            gam_demo_version: VERSION,
            seed,
            choices: settings.choices.clone(),
            design: settings.design.as_deref().map(stored),
        }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let start: Self = serde_json::from_slice(bytes).map_err(|error| {
            Error::Usage(format!("cannot read {}: {error}; export the demo again", Self::FILE))
        })?;
        require!(
            start.gam_demo_version == VERSION,
            "{} is from another release; export the demo again",
            Self::FILE
        );
        Ok(start)
    }

    #[cfg(any(feature = "web", test, fuzzing))]
    pub fn demo(self) -> Result<super::Demo> {
        let own = |StoredDesign { file, rate_bits }| {
            crate::constellation::Design::parse(&file).map(|design| OwnDesign { design, rate_bits })
        };
        let settings = Settings::new(self.choices, self.design.map(own).transpose()?)?;
        Ok(super::Demo::new(settings, self.seed))
    }
}
