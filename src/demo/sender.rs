//! The sending end of a demo link: frame by frame, it follows the settings and feeds the picture.
//!
//! Feeds are paced, so the flowgraph's queues stay empty and a change reaches the next frame. A new
//! mode travels in the stream, behind the frames of the old one.

use std::sync::{Arc, Mutex};

use super::controls::{SPS, qam_like};
use super::shared::{Role, Shared};
use super::{Pace, SYMBOL_RATE, Settings, lock};
use crate::channel::{Channel, Impairments};
use crate::constellation::{Constellation, Design};
use crate::frame::{AirFormat, Feed, FrameLength, Mode, Waveform};
use crate::graph::{self, Receptions};
use crate::phy::{Monitor, RxSettings, TxSettings};
use crate::{Result, blocks};

/// A drifting carrier turns back after this many symbols, or it would leave the receiver's range.
const DRIFT_SYMBOLS: usize = 4_000_000;

struct Sender {
    shared: Arc<Shared>,
    role: Role,
    mode: Mode,
    chosen: Choice,
    channel: Arc<Mutex<Channel>>,
    asked: Impairments,
    /// Symbols since the carrier was at its set offset, and whether it is on its way back.
    drifted: usize,
    is_returning: bool,
    pace: Pace,
}

/// Starts a loopback flowgraph that runs until `control` stops it.
pub fn start(
    shared: &Arc<Shared>,
    role: Role,
    seed: u64,
    monitor: &Monitor,
    control: &blocks::Control,
) -> Result<Receptions> {
    let settings = shared.settings();
    let waveform = Waveform { sps: SPS, ..Waveform::default() };
    let tx =
        TxSettings { waveform, power: Some(1.0), ..TxSettings::new(mode_for(&settings, role)?) };
    let designs = (1..=5).map(|half| qam(2 * half)).collect::<Result<_>>()?;
    let rx = RxSettings { waveform, designs, threads: 1, ..RxSettings::default() };
    let channel = Channel::new(&settings.channel, tx.waveform.sps, 1.0, seed)?;
    let channel = Arc::new(Mutex::new(channel));
    shared.meter(role).sends(&tx.mode);
    let mut sender = Sender {
        shared: shared.clone(),
        role,
        mode: tx.mode.clone(),
        chosen: Choice::of(&settings),
        channel: channel.clone(),
        asked: settings.channel,
        drifted: 0,
        is_returning: false,
        pace: Pace::new(SYMBOL_RATE),
    };
    let source = blocks::feed_source(std::iter::repeat_with(move || sender.feed()), None, control);
    graph::loopback(source, (&tx, &rx), channel, monitor, control)
}

impl Sender {
    fn feed(&mut self) -> Result<Feed> {
        self.pace.wait();
        let settings = self.shared.settings();
        let chosen = Choice::of(&settings);
        if chosen != self.chosen {
            self.mode = mode_for(&settings, self.role)?;
            self.chosen = chosen;
            self.shared.meter(self.role).sends(&self.mode);
            return Ok(Feed::Mode(self.mode.clone()));
        }
        self.steer(settings.channel)?;
        self.pace.spend(&self.mode);
        Ok(Feed::Bytes(self.shared.next_bytes(self.role, self.mode.room())))
    }

    fn steer(&mut self, asked: Impairments) -> Result<()> {
        let carrier = |i: &Impairments| (i.carrier_offset, i.carrier_drift);
        let turns = self.drifted >= DRIFT_SYMBOLS;
        if carrier(&asked) != carrier(&self.asked) {
            self.drifted = 0;
            self.is_returning = false;
        } else if turns {
            self.drifted = 0;
            self.is_returning = !self.is_returning;
        }
        if turns || asked != self.asked {
            let mut applied = asked.clone();
            if self.is_returning {
                let far = asked.carrier_offset + asked.carrier_drift * DRIFT_SYMBOLS as f64 / 1e6;
                // The far end of an absurd drift must still be a valid offset.
                applied.carrier_offset = far.clamp(-1e3, 1e3);
                applied.carrier_drift = -asked.carrier_drift;
            }
            lock(&self.channel).set(&applied)?;
            self.asked = asked;
        }
        self.drifted += self.mode.length().symbols();
        Ok(())
    }
}

fn qam(bits: u16) -> Result<Design> {
    Design::new(&format!("{}-QAM", 1 << bits), Constellation::qam(1 << bits)?)
}

/// What in the settings decides the mode.
#[derive(PartialEq)]
struct Choice {
    name: String,
    frame: FrameLength,
    air: AirFormat,
}

impl Choice {
    fn of(settings: &Settings) -> Self {
        Self { name: settings.mode.name(), frame: settings.frame, air: settings.air() }
    }
}

fn mode_for(settings: &Settings, role: Role) -> Result<Mode> {
    let Settings { mode, frame, .. } = *settings;
    match (role, qam_like(mode)) {
        (Role::Chosen, _) => Mode::named_in(&mode.name(), frame, settings.air()),
        (Role::Qam, Some(qam)) => Mode::named_in(&qam.name(), frame, settings.air()),
        // As in the built-in modes: the smallest square that leaves the code a whole bit.
        (Role::Qam, None) => Mode::coded_in(
            &qam(2 * (mode.rate_centibits + 100).div_ceil(200))?,
            f64::from(mode.rate_centibits) / 100.0,
            frame,
            settings.air(),
        ),
    }
}
