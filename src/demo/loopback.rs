//! One of the demo's links: a transmitter, the channel and a receiver, a frame at a time.

use num_complex::Complex32;

use super::{Choices, SPS};
use crate::Result;
use crate::channel::{Channel, Impairments};
use crate::frame::{Feed, Mode, Pilots, Waveform};
use crate::phy::{Monitor, Receiver, Reception, RxSettings, Transmitter, TxSettings};

/// A drifting carrier turns back after this many symbols, or it would leave the receiver's range.
const DRIFT_SYMBOLS: u64 = 4_000_000;

pub struct Loopback {
    mode: Mode,
    pilots: Pilots,
    transmitter: Transmitter,
    channel: Channel,
    receiver: Receiver,
    asked: Impairments,
    /// Symbols since the carrier last turned or was set.
    drifted: u64,
    is_returning: bool,
    sent: Vec<Complex32>,
    heard: Vec<Complex32>,
}

impl Loopback {
    pub fn new(mode: &Mode, choices: &Choices, seed: u64) -> Result<Self> {
        let waveform = Waveform { sps: SPS, ..Waveform::default() };
        let pilots = choices.pilots;
        let tx = TxSettings { waveform, pilots, power: Some(1.0), ..TxSettings::new(mode.clone()) };
        Ok(Self {
            mode: mode.clone(),
            pilots,
            transmitter: Transmitter::new(&tx)?,
            channel: Channel::new(&choices.channel, SPS, 1.0, seed)?,
            receiver: Receiver::new(&RxSettings { waveform, ..RxSettings::default() })?,
            asked: choices.channel.clone(),
            drifted: 0,
            is_returning: false,
            sent: Vec::new(),
            heard: Vec::new(),
        })
    }

    /// Whether it sends such frames. The channel can change as it runs.
    pub fn suits(&self, mode: &Mode, choices: &Choices) -> bool {
        self.mode.id() == mode.id()
            && self.mode.name() == mode.name()
            && self.pilots == choices.pilots
    }

    pub fn monitor(&self) -> &Monitor {
        self.receiver.monitor()
    }

    /// Sends a full packet, appends the frames that the receiver completes meanwhile, and returns
    /// the symbols that have passed.
    pub fn send(&mut self, bytes: Vec<u8>, frames: &mut Vec<Reception>) -> u64 {
        self.sent.clear();
        self.heard.clear();
        self.transmitter.process(Feed::Bytes(bytes), &mut self.sent);
        self.channel.process(&self.sent, &mut self.heard);
        // This saves deriving a design's code a second time.
        self.receiver.remember(&self.mode);
        self.receiver.process(&self.heard, frames);
        let symbols = (self.sent.len() as f64 / SPS) as u64;
        self.drifted += symbols;
        symbols
    }

    pub fn steer(&mut self, asked: &Impairments) -> Result<()> {
        let carrier = |i: &Impairments| [i.carrier_offset, i.carrier_drift];
        let turns = self.drifted >= DRIFT_SYMBOLS;
        if carrier(asked) != carrier(&self.asked) {
            self.drifted = 0;
            self.is_returning = false;
        } else if turns {
            self.drifted = 0;
            self.is_returning = !self.is_returning;
        }
        if turns || *asked != self.asked {
            let mut applied = asked.clone();
            if self.is_returning {
                let far = asked.carrier_offset + asked.carrier_drift * DRIFT_SYMBOLS as f64 / 1e6;
                // The far end of an absurd drift must still be a valid offset.
                applied.carrier_offset = far.clamp(-1e3, 1e3);
                applied.carrier_drift = -asked.carrier_drift;
            }
            self.channel.set(&applied)?;
            self.asked = asked.clone();
        }
        Ok(())
    }
}
