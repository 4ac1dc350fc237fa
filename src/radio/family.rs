//! What each kind of radio needs that its driver does not say.

use std::time::Duration;

use super::address::Address;
use super::{Capabilities, Span};

/// The HackRF's stage that can destroy a receiver at the other end of a cable, or itself.
pub const AMPLIFIER: &str = "AMP";

/// A B2xx's packets of about 2040 samples. UHD's own 16 last only 8 ms at 4 MS/s.
const USRP_PACKETS: usize = 256;
const USRP_PACKET_SAMPLES: f64 = 2040.0;
/// What a short transmit queue holds, where the driver lets it be chosen.
const SHORT_QUEUE_S: f64 = 0.025;
/// The least that a Lime's driver is asked to queue.
const LIME_LEAST_SAMPLES: usize = 1 << 14;
/// LimeSuite's queue, and a margin for the USB transfers behind it.
const LIME_QUEUE_SAMPLES: usize = (4 << 20) + (1 << 18);
/// The driver's ring of 15 transfers, 4 on the USB, and one each in the radio and in the sink.
const HACKRF_QUEUE_SAMPLES: f64 = 21.0 * 131_072.0;
/// Several times the default queue of a Pluto or a bladeRF.
const OTHER_QUEUE_SAMPLES: f64 = 1_048_576.0;

/// How much the driver queues.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Queue {
    /// Enough to ride out a busy computer.
    Long,
    /// Little, since a two-way link waits for its answers.
    Short,
    /// For half duplex, where an underflow costs a burst's frames and a queue delays no answer.
    Bursts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    HackRf,
    Usrp,
    RtlSdr,
    Lime,
    Pluto,
    BladeRf,
    Other,
}

/// The silence around a transmission, in transfers of the driver's size (MTUs).
#[derive(Clone, Copy, Debug)]
pub struct Padding {
    pub lead_mtus: usize,
    /// Enough to push the last sample through every queue that closing would discard.
    pub drain_mtus: usize,
    /// The same, for a driver that counts its queue in samples.
    pub drain_samples: usize,
    /// How long to wait after that for the driver to confirm the end of the burst.
    pub confirmation: Duration,
    /// In half duplex: the silence that the driver sends first whenever the transmitter starts.
    pub start_mtus: usize,
    /// In half duplex: the silence that pushes a burst's end out of the driver.
    pub push_mtus: usize,
}

impl Family {
    /// The driver's own key identifies a radio that is reached through another module.
    pub fn of(address: &Address, driver_key: &str) -> Self {
        let names = [address.get("driver"), address.get("remote:driver"), Some(driver_key)];
        let known = |name: &str| match name.to_ascii_lowercase().as_str() {
            "hackrf" => Some(Self::HackRf),
            "uhd" | "b200" => Some(Self::Usrp),
            "rtlsdr" => Some(Self::RtlSdr),
            "lime" | "limesuiteng" => Some(Self::Lime),
            "plutosdr" => Some(Self::Pluto),
            "bladerf" => Some(Self::BladeRf),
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
            _ => 4e6,
        }
    }

    /// Why a rate that the radio accepts is still a poor one.
    pub fn sample_rate_caveat(self, rate_hz: f64) -> Option<&'static str> {
        match self {
            Self::HackRf if rate_hz < 8e6 => {
                Some("below 8 MS/s a HackRF's filter lets aliases through; prefer that sample rate")
            }
            Self::RtlSdr if rate_hz > 2.4e6 => {
                Some("above 2.4 MS/s an RTL-SDR tends to lose samples; prefer that sample rate")
            }
            _ => None,
        }
    }

    /// The largest I or Q that may be sent. A bladeRF's driver multiplies by 2048 for a converter
    /// that ends at 2047, so +1.0 would wrap round.
    pub fn full_scale(self) -> f32 {
        if self == Self::BladeRf { 2047.0 / 2048.0 } else { 1.0 }
    }

    /// The bits of the receiver's converter.
    pub fn converter_bits(self) -> u32 {
        if matches!(self, Self::HackRf | Self::RtlSdr) { 8 } else { 12 }
    }

    /// The longest that a written sample waits in the [long queue](Queue::Long) of a radio that
    /// was opened with `address`.
    pub fn queue_s(self, address: &Address, sample_rate_hz: f64) -> f64 {
        let packets = address.get("num_send_frames").and_then(|count| count.parse().ok());
        let samples = match self {
            Self::HackRf => HACKRF_QUEUE_SAMPLES,
            Self::Usrp => (packets.unwrap_or(USRP_PACKETS) + 32) as f64 * USRP_PACKET_SAMPLES,
            Self::Lime => LIME_QUEUE_SAMPLES as f64,
            _ => OTHER_QUEUE_SAMPLES,
        };
        samples / sample_rate_hz
    }

    /// The setting that puts power on the antenna port.
    pub fn bias_setting(self) -> Option<&'static str> {
        match self {
            Self::HackRf => Some("bias_tx"),
            Self::RtlSdr => Some("biastee"),
            _ => None,
        }
    }

    /// Adds the device arguments that size the host's buffers, unless they are there.
    pub fn size_buffers(self, address: &mut Address, queue: Queue, sample_rate_hz: f64) {
        if self != Self::Usrp {
            return;
        }
        let short = (SHORT_QUEUE_S * sample_rate_hz / USRP_PACKET_SAMPLES) as usize;
        let send = if queue == Queue::Short { short.clamp(16, USRP_PACKETS) } else { USRP_PACKETS };
        for (key, packets) in [("num_send_frames", send), ("num_recv_frames", USRP_PACKETS)] {
            address.0.entry(key.into()).or_insert_with(|| packets.to_string());
        }
    }

    /// The arguments of the transmit stream.
    pub fn output_arguments(self, queue: Queue, sample_rate_hz: f64) -> String {
        let short = ((SHORT_QUEUE_S * sample_rate_hz) as usize).max(LIME_LEAST_SAMPLES);
        match (self, queue) {
            (Self::HackRf, Queue::Short) => "buffers=2".into(),
            (Self::HackRf, Queue::Bursts) => "buffers=8".into(),
            (Self::Lime, Queue::Short) => format!("bufferLength={short}"),
            (Self::Lime, Queue::Bursts) => format!("bufferLength={}", 4 * short),
            _ => String::new(),
        }
    }

    /// The arguments of the receive stream. An RTL-SDR's usual transfers last 55 ms. A link gets
    /// ones that last 3.4 ms, and more of them.
    pub fn input_arguments(self, queue: Queue) -> String {
        let is_for_link = self == Self::RtlSdr && queue != Queue::Long;
        if is_for_link { "bufflen=16384,buffers=240".into() } else { String::new() }
    }

    pub fn padding(self) -> Padding {
        let confirmation = Duration::from_secs(1);
        let other = Padding {
            lead_mtus: 4,
            drain_mtus: 20,
            drain_samples: 0,
            confirmation,
            start_mtus: 0,
            push_mtus: 20,
        };
        match self {
            // The lead fills the ring of 15, past the 4 buffers that old firmware garbles. Behind
            // the ring are 4 USB transfers and the radio's own memory. No burst is confirmed.
            // Those transfers start out as silence, and an empty ring gives more by itself.
            Self::HackRf => Padding {
                lead_mtus: 15,
                confirmation: Duration::ZERO,
                start_mtus: 4,
                push_mtus: 0,
                ..other
            },
            Self::Usrp => Padding {
                lead_mtus: 1,
                drain_mtus: 1,
                confirmation: 2 * confirmation,
                push_mtus: 0,
                ..other
            },
            Self::Lime => Padding { drain_samples: LIME_QUEUE_SAMPLES, ..other },
            Self::RtlSdr | Self::Pluto | Self::BladeRf | Self::Other => other,
        }
    }
}

/// The radios as their drivers describe them, for the tests of the policy.
#[cfg(test)]
pub fn described(family: Family, direction: super::hardware::Direction) -> Capabilities {
    use super::hardware::Direction::{Receive, Transmit};
    let frequency_hz = match family {
        Family::HackRf => Span::new(0.0, 7.25e9),
        Family::RtlSdr => Span::new(24e6, 1764e6),
        _ => Span::new(70e6, 6e9),
    };
    let sample_rate_hz = match family {
        Family::HackRf => Span::new(1e6, 20e6),
        Family::RtlSdr => Span::new(900_001.0, 3.2e6),
        // A USRP lists the rates of its start-up clock.
        _ => Span::new(31.25e3, 16e6),
    };
    let stage = |name: &str, max| super::Stage { name: name.into(), gain_db: Span::new(0.0, max) };
    let stages = match (family, direction) {
        (Family::HackRf, Receive) => {
            vec![stage("LNA", 40.0), stage("AMP", 14.0), stage("VGA", 62.0)]
        }
        (Family::HackRf, Transmit) => vec![stage("VGA", 47.0), stage("AMP", 14.0)],
        (Family::RtlSdr, _) => vec![stage("TUNER", 49.6)],
        (_, Receive) => vec![stage("PGA", 76.0)],
        (_, Transmit) => vec![stage("PGA", 89.75)],
    };
    let filters = [1.75e6, 2.5e6, 3.5e6, 5e6, 6e6, 10e6, 15e6, 28e6].map(|hz| Span::new(hz, hz));
    family.correct(Capabilities {
        frequency_hz: vec![frequency_hz],
        sample_rate_hz: vec![sample_rate_hz],
        bandwidth_hz: if family == Family::HackRf { filters.to_vec() } else { Vec::new() },
        gain_db: Span::new(0.0, stages.iter().map(|stage| stage.gain_db.max).sum()),
        stages,
        antennas: Vec::new(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_link_shortens_the_queues_of_a_lime_and_an_rtl_sdr() {
        assert_eq!(Family::Lime.output_arguments(Queue::Short, 4e6), "bufferLength=100000");
        assert!(Family::RtlSdr.input_arguments(Queue::Short).contains("bufflen=16384"));
        assert_eq!(Family::Lime.output_arguments(Queue::Long, 4e6), "");
        assert_eq!(Family::RtlSdr.input_arguments(Queue::Long), "");
    }

    #[test]
    fn a_usrp_gets_deep_buffers_unless_the_user_chose() {
        let sized = |text: &str, queue| {
            let mut address: Address = text.parse().unwrap();
            Family::of(&address, "").size_buffers(&mut address, queue, 4e6);
            address.to_string()
        };
        let given = "driver=uhd,num_recv_frames=8";
        assert_eq!(sized(given, Queue::Long), format!("{given},num_send_frames=256"));
        assert_eq!(
            sized("driver=uhd", Queue::Short),
            "driver=uhd,num_recv_frames=256,num_send_frames=49"
        );
        assert_eq!(sized("driver=hackrf", Queue::Long), "driver=hackrf");
    }
}
