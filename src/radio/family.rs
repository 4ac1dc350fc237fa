//! What each kind of radio needs that its driver does not say.

use std::time::Duration;

use super::address::Address;
use super::{Capabilities, Span};

/// The HackRF's stage that can destroy a receiver at the other end of a cable, or itself.
pub const AMPLIFIER: &str = "AMP";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    HackRf,
    Usrp,
    RtlSdr,
    Other,
}

/// The silence around a transmission, in transfers of the driver's size (MTUs).
#[derive(Clone, Copy, Debug)]
pub struct Padding {
    pub lead_mtus: usize,
    /// Enough to push the last sample through every queue that closing would discard.
    pub drain_mtus: usize,
    /// How long to wait after that for the driver to confirm the end of the burst.
    pub confirmation: Duration,
}

impl Family {
    /// The driver's own key identifies a radio that is reached through another module.
    pub fn of(address: &Address, driver_key: &str) -> Self {
        let names = [address.get("driver"), address.get("remote:driver"), Some(driver_key)];
        let known = |name: &str| match name.to_ascii_lowercase().as_str() {
            "hackrf" => Some(Self::HackRf),
            "uhd" | "b200" => Some(Self::Usrp),
            "rtlsdr" => Some(Self::RtlSdr),
            _ => None,
        };
        names.into_iter().flatten().find_map(known).unwrap_or(Self::Other)
    }

    /// Replaces what the driver claims with what the hardware does.
    pub fn correct(self, mut claimed: Capabilities) -> Capabilities {
        if self == Self::HackRf {
            claimed.frequency_hz = vec![Span::new(1e6, 6e9)];
            claimed.sample_rate_hz = vec![Span::new(2e6, 20e6)];
            let stages = claimed.stages.iter().filter(|stage| stage.name != AMPLIFIER);
            claimed.gain_db = Span::new(0.0, stages.map(|stage| stage.gain_db.max).sum());
        }
        claimed
    }

    pub fn preferred_sample_rate_hz(self) -> f64 {
        match self {
            Self::HackRf => 8e6,
            Self::RtlSdr => 2.4e6,
            Self::Usrp | Self::Other => 4e6,
        }
    }

    /// Why a rate that the radio accepts is still a poor one.
    pub fn sample_rate_caveat(self, rate_hz: f64) -> Option<&'static str> {
        match self {
            Self::HackRf if rate_hz < 8e6 => {
                Some("below 8 MS/s a HackRF's filter lets aliases through; prefer --sample-rate 8M")
            }
            Self::RtlSdr if rate_hz > 2.4e6 => {
                Some("above 2.4 MS/s an RTL-SDR tends to lose samples; prefer --sample-rate 2.4M")
            }
            _ => None,
        }
    }

    /// The setting that puts power on the antenna port.
    pub fn bias_setting(self) -> Option<&'static str> {
        match self {
            Self::HackRf => Some("bias_tx"),
            Self::RtlSdr => Some("biastee"),
            Self::Usrp | Self::Other => None,
        }
    }

    pub fn padding(self) -> Padding {
        let (lead_mtus, drain_mtus, confirmation_s) = match self {
            // The lead fills the ring of 15, past the 4 buffers that old firmware garbles. Behind
            // the ring are 4 USB transfers and the radio's own memory. No burst is confirmed.
            Self::HackRf => (15, 20, 0),
            Self::Usrp => (1, 1, 2),
            Self::RtlSdr | Self::Other => (4, 20, 1),
        };
        Padding { lead_mtus, drain_mtus, confirmation: Duration::from_secs(confirmation_s) }
    }
}

/// The radios as their drivers describe them, for the tests of the policy.
#[cfg(test)]
pub fn described(family: Family, direction: super::hardware::Direction) -> Capabilities {
    use super::hardware::Direction::{Receive, Transmit};
    let (frequency, rate, stages): (_, _, &[_]) = match (family, direction) {
        (Family::HackRf, Receive) => {
            ((0.0, 7.25e9), (1e6, 20e6), &[("LNA", 40.0), ("AMP", 14.0), ("VGA", 62.0)])
        }
        (Family::HackRf, Transmit) => ((0.0, 7.25e9), (1e6, 20e6), &[("VGA", 47.0), ("AMP", 14.0)]),
        (Family::RtlSdr, _) => ((24e6, 1764e6), (900_001.0, 3.2e6), &[("TUNER", 49.6)]),
        (_, Receive) => ((70e6, 6e9), (62.5e3, 61.44e6), &[("PGA", 76.0)]),
        (_, Transmit) => ((70e6, 6e9), (62.5e3, 61.44e6), &[("PGA", 89.75)]),
    };
    let stage = |&(name, max): &(&str, f64)| super::Stage {
        name: name.into(),
        gain_db: Span::new(0.0, max),
    };
    let filters = [1.75e6, 2.5e6, 3.5e6, 5e6, 6e6, 10e6, 15e6, 28e6].map(|hz| Span::new(hz, hz));
    family.correct(Capabilities {
        frequency_hz: vec![Span::new(frequency.0, frequency.1)],
        sample_rate_hz: vec![Span::new(rate.0, rate.1)],
        bandwidth_hz: if family == Family::HackRf { filters.to_vec() } else { Vec::new() },
        gain_db: Span::new(0.0, stages.iter().map(|stage| stage.1).sum()),
        stages: stages.iter().map(stage).collect(),
        antennas: Vec::new(),
    })
}
