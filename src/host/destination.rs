//! Where a receiver puts what it hears.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::udp::{Batch, Forwarder};
use crate::Result;
use crate::phy::Reception;
use crate::transport::pacer::{Pacer, Release};
use crate::transport::{Callsign, Datagrams, Delivery, Outcome, PatternCounter};

/// With no frame for this long, the repair packets that datagrams wait for are not coming.
const REPAIR_PATIENCE: Duration = Duration::from_secs(3);

/// Takes frames, and delivers one kind of payload. It logs each call sign that it hears.
pub struct Destination {
    target: Target,
    callsign: Option<Callsign>,
    latest_frame: Instant,
}

enum Target {
    Transfers(Box<Delivery>),
    Datagrams(Box<Player>),
    Pattern(PatternCounter),
    Nowhere,
}

/// Datagrams on their way to a socket.
struct Player {
    datagrams: Datagrams,
    pacer: Pacer,
    forwarder: Forwarder,
    start: Instant,
}

impl Destination {
    fn new(target: Target) -> Self {
        Self { target, callsign: None, latest_frame: Instant::now() }
    }

    /// Files or streams.
    pub fn transfers(delivery: Delivery) -> Self {
        Self::new(Target::Transfers(Box::new(delivery)))
    }

    /// Datagrams, sent to a unicast, broadcast or multicast address. Those that waited for a repair
    /// leave at twice the speed at which they came.
    pub fn datagrams(address: SocketAddr) -> Result<Self> {
        let forwarder = Forwarder::open(address)?;
        let player = Player {
            datagrams: Datagrams::default(),
            pacer: Pacer::default(),
            forwarder,
            start: Instant::now(),
        };
        Ok(Self::new(Target::Datagrams(Box::new(player))))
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
            Target::Datagrams(player) => {
                let released = player.datagrams.accept(frame);
                player.play(released, self.latest_frame, Duration::ZERO);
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
            Target::Datagrams(player) => {
                let forwarded = player.forwarder.finish();
                Outcome::Datagrams {
                    datagrams: forwarded.sent,
                    datagrams_unsent: forwarded.failed,
                    unrepaired_holes: player.datagrams.unrepaired_holes(),
                }
            }
            Target::Pattern(counter) => Outcome::Prbs(counter),
            Target::Nowhere => Outcome::Nothing {},
        })
    }

    fn flush(&mut self) {
        if let Target::Datagrams(player) = &mut self.target {
            let released = player.datagrams.flush();
            player.play(released, self.latest_frame, self.latest_frame.elapsed());
        }
    }
}

impl Player {
    /// Sends on datagrams whose last frame came at `arrival`, and which were held `longer`.
    fn play(&mut self, datagrams: Vec<Vec<u8>>, arrival: Instant, longer: Duration) {
        let now = arrival.duration_since(self.start);
        let Release { first, gap } =
            self.pacer.release(datagrams.len(), self.datagrams.is_holding(), now);
        if !datagrams.is_empty() {
            self.forwarder.send(Batch { datagrams, first: self.start + first + longer, gap });
        }
    }
}
