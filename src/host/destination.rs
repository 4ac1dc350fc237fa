//! Where a receiver puts what it hears.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::udp::Forwarder;
use super::{Delivery, Transfer};
use crate::Result;
use crate::phy::Reception;
use crate::transport::{Callsign, Datagrams, PatternCounter};

/// With no frame for this long, the repair packets that datagrams wait for are not coming.
const REPAIR_PATIENCE: Duration = Duration::from_secs(3);

/// Takes frames, and delivers one kind of payload. It logs each call sign that it hears.
pub struct Destination {
    target: Target,
    callsign: Option<Callsign>,
    latest_frame: Instant,
}

enum Target {
    Transfers(Delivery),
    Datagrams { datagrams: Box<Datagrams>, forwarder: Forwarder },
    Pattern(PatternCounter),
    Nowhere,
}

/// What was delivered.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Outcome {
    /// Files or streams.
    Transfers(Vec<Transfer>),
    /// The errors in the test pattern.
    Prbs(PatternCounter),
    /// Datagrams.
    #[serde(untagged)]
    #[non_exhaustive]
    Datagrams {
        /// Those that arrived whole and were sent on.
        datagrams: u64,
        /// Those that arrived whole and that the system refused to send.
        datagrams_unsent: u64,
        /// If the signal had repair packets, the holes that they could not fill.
        #[serde(skip_serializing_if = "Option::is_none")]
        unrepaired_holes: Option<u64>,
    },
    /// Frames were only counted.
    #[serde(untagged)]
    Nothing {},
}

impl Destination {
    fn new(target: Target) -> Self {
        Self { target, callsign: None, latest_frame: Instant::now() }
    }

    /// Files or streams.
    pub fn transfers(delivery: Delivery) -> Self {
        Self::new(Target::Transfers(delivery))
    }

    /// Datagrams, sent to a unicast, broadcast or multicast address.
    pub fn datagrams(address: SocketAddr) -> Result<Self> {
        let forwarder = Forwarder::open(address)?;
        Ok(Self::new(Target::Datagrams { datagrams: Box::default(), forwarder }))
    }

    /// The test pattern, whose errors are counted.
    pub fn pattern() -> Self {
        Self::new(Target::Pattern(PatternCounter::default()))
    }

    /// Delivers nothing.
    pub fn nowhere() -> Self {
        Self::new(Target::Nowhere)
    }

    /// Takes the next frame.
    pub fn accept(&mut self, frame: &Reception) -> Result<()> {
        self.latest_frame = Instant::now();
        if let Some(callsign) = frame.packet.as_ref().and_then(Callsign::in_packet)
            && self.callsign.as_ref() != Some(&callsign)
        {
            tracing::info!("the station identifies as {callsign}");
            self.callsign = Some(callsign);
        }
        match &mut self.target {
            Target::Transfers(delivery) => delivery.accept(frame)?,
            Target::Datagrams { datagrams, forwarder } => {
                datagrams.accept(frame).iter().for_each(|datagram| forwarder.send(datagram));
            }
            Target::Pattern(counter) => counter.accept(frame),
            Target::Nowhere => {}
        }
        Ok(())
    }

    /// Call it now and then while no frames come, so that nothing is held back for ever.
    pub fn idle(&mut self) {
        if self.latest_frame.elapsed() >= REPAIR_PATIENCE {
            self.flush();
        }
    }

    /// Whether any transfer is whole yet.
    pub fn has_whole(&self) -> bool {
        matches!(&self.target, Target::Transfers(delivery) if delivery.has_whole())
    }

    /// Delivers what was held back.
    pub fn finish(mut self) -> Result<Outcome> {
        self.flush();
        Ok(match self.target {
            Target::Transfers(delivery) => Outcome::Transfers(delivery.finish()?),
            Target::Datagrams { datagrams, forwarder } => Outcome::Datagrams {
                datagrams: forwarder.sent,
                datagrams_unsent: forwarder.failed,
                unrepaired_holes: datagrams.unrepaired_holes(),
            },
            Target::Pattern(counter) => Outcome::Prbs(counter),
            Target::Nowhere => Outcome::Nothing {},
        })
    }

    fn flush(&mut self) {
        if let Target::Datagrams { datagrams, forwarder } = &mut self.target {
            datagrams.flush().iter().for_each(|datagram| forwarder.send(datagram));
        }
    }
}
