//! Ready-made impairments for common links.

use std::fmt;
use std::str::FromStr;

use super::{Echo, Impairments};
use crate::{Error, Result};

/// A kind of link. None of them sets the noise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// Noise alone.
    #[default]
    Awgn,
    /// Two USRP B2xx on a cable.
    Usrp,
    /// Two HackRFs on a cable, with their clocks at opposite ends of the tolerance.
    Hackrf,
    /// The same HackRFs with three echoes.
    Room,
}

impl Profile {
    /// Every profile, from the mildest up.
    pub const ALL: &[Self] = &[Self::Awgn, Self::Usrp, Self::Hackrf, Self::Room];

    /// The profile's settings.
    pub fn impairments(self) -> Impairments {
        match self {
            Self::Awgn => Impairments::default(),
            Self::Usrp => Impairments {
                clock_ppm: 4.0,
                carrier_offset: 0.002,
                carrier_drift: 1e-5,
                phase_noise_deg: 0.05,
                iq_gain_db: 0.1,
                iq_skew_deg: 0.5,
                dc_offset: 0.01,
                adc_bits: Some(12),
                ..Impairments::default()
            },
            Self::Hackrf => Impairments {
                clock_ppm: 40.0,
                carrier_offset: 0.05,
                carrier_drift: 1e-4,
                phase_noise_deg: 0.1,
                iq_gain_db: 0.3,
                iq_skew_deg: 2.0,
                dc_offset: 0.18,
                adc_bits: Some(8),
                ..Impairments::default()
            },
            Self::Room => Impairments {
                echoes: vec![Echo::new(0.6, -10.0), Echo::new(1.7, -16.0), Echo::new(3.2, -22.0)],
                ..Self::Hackrf.impairments()
            },
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Awgn => "awgn",
            Self::Usrp => "usrp",
            Self::Hackrf => "hackrf",
            Self::Room => "room",
        })
    }
}

impl FromStr for Profile {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|p| p.to_string().eq_ignore_ascii_case(text.trim()));
        found.copied().ok_or_else(|| {
            Error::Usage(format!("'{text}' is not a profile; give awgn, usrp, hackrf or room"))
        })
    }
}
