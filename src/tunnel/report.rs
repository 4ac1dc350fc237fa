//! How the link is doing.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::frame::FrameLength;
use crate::transport::Callsign;

/// The state of one end. Counts are since it started.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Whether the far end has lately acknowledged this one.
    pub up: bool,
    /// While it is not up: what is known of the cause, in words.
    pub down_reason: Option<String>,
    /// From this end to the far one.
    pub outgoing: Direction,
    /// From the far end to this one.
    pub incoming: Direction,
    /// The time for a frame to be answered, without any queue.
    pub round_trip_ms: Option<f64>,
    /// Frames that decoded and were refused: forged, changed, played again, or under another key.
    pub frames_refused: u64,
    /// This end's own frames, which it heard and ignored.
    pub frames_own: u64,
    /// Frames of other stations that were ignored without being refused.
    pub frames_of_others: u64,
    /// The call sign last heard. It is not authenticated, and may be any station's.
    pub callsign_heard: Option<Callsign>,
    /// This end's bursts, unless the link is full duplex.
    pub half_duplex: Option<Bursts>,
}

/// The bursts of one end of a half-duplex link.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Bursts {
    /// The longest that a burst may last at present.
    pub turn_ms: f64,
    /// Bursts sent.
    pub bursts: u64,
    /// Bursts that asked for an answer and got none.
    pub bursts_unanswered: u64,
}

/// One direction of the link.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Direction {
    /// The mode of the latest frame that carried packets.
    pub mode: Option<String>,
    /// That frame's length.
    pub frame: Option<FrameLength>,
    /// What the receiving end measures.
    pub sinr_db: Option<f64>,
    /// Of the packets delivered in the last second.
    pub bits_per_second: f64,
    /// The wait in the sender's queue, and half a round trip.
    pub delay_ms: Option<f64>,
    /// Packets delivered.
    pub packets: u64,
    /// Their bytes.
    pub bytes: u64,
    /// Packets, or parts of them, that were sent again.
    pub resends: u64,
    /// Packets that the sender gave up after trying. Outgoing, also those that its queue dropped.
    pub packets_dropped: u64,
    /// Frames that arrived.
    pub frames: u64,
    /// Frames that did not.
    pub frames_lost: u64,
}

/// The rate at which a count of bytes has grown in the last second.
#[derive(Default)]
pub struct Throughput(VecDeque<Sample>);

struct Sample {
    time: Instant,
    bytes: u64,
}

impl Throughput {
    const PERIOD: Duration = Duration::from_millis(100);
    const SAMPLES: usize = 10;

    pub fn sample(&mut self, bytes: u64, now: Instant) {
        if self.0.front().is_none_or(|latest| now >= latest.time + Self::PERIOD) {
            self.0.truncate(Self::SAMPLES - 1);
            self.0.push_front(Sample { time: now, bytes });
        }
    }

    pub fn bits_per_second(&self, bytes: u64, now: Instant) -> f64 {
        self.0.back().map_or(0.0, |oldest| {
            8.0 * (bytes - oldest.bytes) as f64
                / (now - oldest.time).max(Self::PERIOD).as_secs_f64()
        })
    }
}
