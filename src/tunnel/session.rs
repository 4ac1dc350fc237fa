//! Decides which frames come from the far end, and keeps out the rest.
//!
//! With a key, each end starts a Noise handshake (NNpsk0, from the crate snow) for the direction
//! that it sends in, so neither has to go first. A recorded first message can be played again, so
//! an answered handshake counts only once a frame arrives under its fresh keys.
//!
//! A frame's number is its nonce. The air never reorders frames, so the replay window is the
//! narrowest there is: only a number above all those before it passes.
//!
//! A restarted far end and a third station both show as a new station id. Only the silence of the
//! old id tells them apart, so the caller says with each frame whether a newcomer may take over.
//!
//! Noise authenticates nothing beside a message, so a sealed one starts with a copy of whatever
//! envelope its frame has.

use std::collections::VecDeque;

use snow::{Builder, HandshakeState, StatelessTransportState};

use super::envelope;
use super::key::{Access, Key, random};
use super::message::{Fields, put};
use crate::{Error, Result};

const PROTOCOL: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
const FULL_DUPLEX_PROLOGUE: &[u8] = b"gam link 1";
const HALF_DUPLEX_PROLOGUE: &[u8] = b"gam link 2";
/// A frame's first byte: the protocol's version, and then the type.
const HELLO: u8 = 0x11;
const WELCOME: u8 = 0x12;
const SEALED: u8 = 0x13;
const OPEN: u8 = 0x14;
const STATION_BYTES: usize = 4;
const NUMBER_BYTES: usize = 6;
const TAG_BYTES: usize = 16;
/// An ephemeral key, and the station's id with its tag.
const HANDSHAKE_BYTES: usize = 32 + STATION_BYTES + TAG_BYTES;
/// The longest Noise message, with its tag.
const MAX_SEALED_BYTES: usize = 65_535;
const MAX_UNCONFIRMED: usize = 4;

/// What a frame turned out to be.
#[derive(Debug, PartialEq)]
pub enum Heard {
    Message {
        number: u64,
        bytes: Vec<u8>,
    },
    /// A step towards a session.
    Handshake,
    /// The answer that gives this end fresh keys to send with.
    Keyed,
    /// Another station that would like to be the far end, and may not.
    Newcomer,
    /// An open frame between two other stations.
    Overheard,
    /// This end's own signal.
    Own,
    Refused(Refusal),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// Forged, changed, played again, or from before a restart.
    Invalid,
    OtherKey,
    /// One end has a key and the other is open.
    OtherAccess,
    /// One end is half duplex and the other is not.
    OtherDuplex,
    LaterVersion,
}

impl Refusal {
    /// Why a half-duplex end refuses a frame that has no envelope.
    pub fn of_type(frame: &[u8]) -> Self {
        match frame.first() {
            Some(HELLO..=OPEN) => Self::OtherDuplex,
            None | Some(&envelope::TYPE) => Self::Invalid,
            Some(_) => Self::LaterVersion,
        }
    }
}

/// A handshake that this end began.
struct Hello {
    state: HandshakeState,
    frame: Vec<u8>,
}

/// A handshake that this end answered.
struct Answered {
    hello: Vec<u8>,
    welcome: Vec<u8>,
    station: u32,
    keys: StatelessTransportState,
}

pub struct Session {
    key: Option<Key>,
    is_half_duplex: bool,
    /// New on every start, which is how a restart shows.
    station: u32,
    peer: Option<u32>,
    next_number: u64,
    least_acceptable: u64,
    hello: Option<Hello>,
    sending: Option<StatelessTransportState>,
    receiving: Option<Answered>,
    unconfirmed: VecDeque<Answered>,
    welcome_owed: Option<Vec<u8>>,
    /// In place of random ones, so that a test can compare a handshake's bytes.
    #[cfg(test)]
    ephemeral_key: Option<[u8; 32]>,
}

fn failed(error: snow::Error) -> Error {
    Error::Failed(format!("the link's encryption failed: {error}"))
}

/// The station that a handshake message vouches for.
fn read_handshake(state: &mut HandshakeState, message: &[u8]) -> Option<u32> {
    let mut station = [0; STATION_BYTES];
    (message.len() == HANDSHAKE_BYTES).then(|| state.read_message(message, &mut station))?.ok()?;
    Some(u32::from_be_bytes(station))
}

impl Session {
    pub fn new(access: &Access, is_half_duplex: bool) -> Result<Self> {
        Ok(Self {
            key: if let Access::Key(key) = access { Some(key.clone()) } else { None },
            is_half_duplex,
            station: u32::from_be_bytes(random()?),
            peer: None,
            next_number: 0,
            least_acceptable: 0,
            hello: None,
            sending: None,
            receiving: None,
            unconfirmed: VecDeque::new(),
            welcome_owed: None,
            #[cfg(test)]
            ephemeral_key: None,
        })
    }

    /// The same session with nothing random in it.
    #[cfg(test)]
    pub fn with_station(self, station: u32) -> Self {
        Self { station, ephemeral_key: Some([station as u8; 32]), ..self }
    }

    pub fn station(&self) -> u32 {
        self.station
    }

    /// The far end's station id.
    pub fn peer(&self) -> Option<u32> {
        self.peer
    }

    /// The bytes of a frame beyond its message, with any envelope.
    pub fn overhead_bytes(&self) -> usize {
        let protection = TAG_BYTES + self.envelope_bytes();
        self.clear_bytes() + if self.key.is_some() { protection } else { STATION_BYTES }
    }

    /// The longest frame, with any envelope, whose message can be sealed.
    pub fn max_frame_bytes(&self) -> usize {
        if self.key.is_some() { self.clear_bytes() + MAX_SEALED_BYTES } else { usize::MAX }
    }

    fn clear_bytes(&self) -> usize {
        self.envelope_bytes() + 1 + STATION_BYTES + NUMBER_BYTES
    }

    fn envelope_bytes(&self) -> usize {
        if self.is_half_duplex { envelope::BYTES } else { 0 }
    }

    pub fn can_seal(&self) -> bool {
        self.key.is_none() || self.sending.is_some()
    }

    /// The number that the next sealed frame gets.
    pub fn next_number(&self) -> u64 {
        self.next_number
    }

    /// The frame that asks for fresh keys to send with. It stays the same until it is answered.
    pub fn hello(&mut self) -> Result<Option<Vec<u8>>> {
        if self.key.is_some() && self.hello.is_none() {
            let mut state = self.builder().and_then(Builder::build_initiator).map_err(failed)?;
            let frame = self.write_handshake(HELLO, &mut state).map_err(failed)?;
            self.hello = Some(Hello { state, frame });
        }
        Ok(self.hello.as_ref().map(|hello| hello.frame.clone()))
    }

    /// The answer to the latest hello, once.
    pub fn take_welcome(&mut self) -> Option<Vec<u8>> {
        self.welcome_owed.take()
    }

    /// The frame that follows `envelope`. An open one that `is_call` names no far end, and so invites any station to be that.
    pub fn seal(&mut self, message: &[u8], envelope: &[u8], is_call: bool) -> Result<Vec<u8>> {
        let number = self.next_number;
        self.next_number += 1;
        let mut frame = self.start_frame(if self.key.is_some() { SEALED } else { OPEN });
        put(&mut frame, number, NUMBER_BYTES);
        if self.key.is_none() {
            let addressee = self.peer.filter(|_| !is_call).unwrap_or(self.station);
            put(&mut frame, addressee.into(), STATION_BYTES);
            frame.extend(message);
            return Ok(frame);
        }
        let keys = self.sending.as_ref().ok_or_else(|| failed(snow::Error::Input))?;
        let message = [envelope, message].concat();
        let start = frame.len();
        frame.resize(start + message.len() + TAG_BYTES, 0);
        keys.write_message(number, &message, &mut frame[start..]).map_err(failed)?;
        Ok(frame)
    }

    /// Another station becomes the far end only if the place `is_vacant`.
    pub fn open(&mut self, frame: &[u8], envelope: &[u8], is_vacant: bool) -> Heard {
        self.try_open(Fields(frame), envelope, is_vacant)
            .unwrap_or(Heard::Refused(Refusal::Invalid))
    }

    fn try_open(&mut self, mut fields: Fields, envelope: &[u8], is_vacant: bool) -> Option<Heard> {
        let kind = fields.number(1)? as u8;
        let station = fields.number(STATION_BYTES)? as u32;
        if station == self.station {
            return Some(Heard::Own);
        }
        let may_meet = is_vacant || self.peer == Some(station);
        match (kind, self.key.is_some()) {
            (HELLO, true) => {
                self.answer(station, fields.0, may_meet).or(Some(Heard::Refused(Refusal::OtherKey)))
            }
            (WELCOME, true) => self.complete(station, fields.0, may_meet),
            (SEALED, true) => {
                self.decrypt(station, fields.number(NUMBER_BYTES)?, fields.0, envelope, may_meet)
            }
            (OPEN, false) => {
                let number = fields.number(NUMBER_BYTES)?;
                let addressee = fields.number(STATION_BYTES)? as u32;
                if addressee != self.station && addressee != station {
                    return Some(Heard::Overheard);
                }
                if !may_meet {
                    return Some(Heard::Newcomer);
                }
                self.meet(station);
                if addressee == station {
                    return Some(Heard::Handshake);
                }
                self.admit(number, fields.0.to_vec())
            }
            (HELLO..=OPEN, _) => Some(Heard::Refused(Refusal::OtherAccess)),
            _ => Some(Heard::Refused(Refusal::LaterVersion)),
        }
    }

    fn answer(&mut self, station: u32, hello: &[u8], may_meet: bool) -> Option<Heard> {
        // On a shared frequency, a needless welcome would collide with the one that is wanted.
        let declines = self.is_half_duplex && !may_meet;
        let mut known = self.receiving.iter().chain(&self.unconfirmed);
        if let Some(answered) = known.find(|old| old.hello == hello && old.station == station) {
            if declines {
                return Some(Heard::Newcomer);
            }
            self.welcome_owed = Some(answered.welcome.clone());
            return Some(Heard::Handshake);
        }
        let mut state = self.builder().ok()?.build_responder().ok()?;
        read_handshake(&mut state, hello).filter(|&vouched| vouched == station)?;
        if declines {
            return Some(Heard::Newcomer);
        }
        let welcome = self.write_handshake(WELCOME, &mut state).ok()?;
        let keys = state.into_stateless_transport_mode().ok()?;
        self.welcome_owed = Some(welcome.clone());
        self.unconfirmed.truncate(MAX_UNCONFIRMED - 1);
        self.unconfirmed.push_front(Answered { hello: hello.to_vec(), welcome, station, keys });
        Some(Heard::Handshake)
    }

    fn complete(&mut self, station: u32, welcome: &[u8], may_meet: bool) -> Option<Heard> {
        let Some(hello) = &mut self.hello else {
            // A hello that was sent twice is answered twice.
            return (self.peer == Some(station)).then_some(Heard::Handshake);
        };
        let vouched = read_handshake(&mut hello.state, welcome)?;
        let keys = self.hello.take()?.state.into_stateless_transport_mode().ok()?;
        if !may_meet {
            return Some(Heard::Newcomer);
        }
        self.meet(vouched);
        self.sending = Some(keys);
        Some(Heard::Keyed)
    }

    fn decrypt(
        &mut self,
        station: u32,
        number: u64,
        sealed: &[u8],
        envelope: &[u8],
        may_meet: bool,
    ) -> Option<Heard> {
        let mut bytes = vec![0; sealed.len().checked_sub(TAG_BYTES)?];
        let mut opens = |answered: &Answered| {
            answered.station == station
                && answered.keys.read_message(number, sealed, &mut bytes).is_ok()
                && bytes.starts_with(envelope)
        };
        if !self.receiving.as_ref().is_some_and(&mut opens) {
            let confirmed = self.unconfirmed.iter().position(opens)?;
            if !may_meet {
                return Some(Heard::Newcomer);
            }
            let confirmed = self.unconfirmed.remove(confirmed);
            self.unconfirmed.clear();
            self.meet(station);
            self.receiving = confirmed;
        }
        self.admit(number, bytes.split_off(envelope.len()))
    }

    fn admit(&mut self, number: u64, bytes: Vec<u8>) -> Option<Heard> {
        (number >= self.least_acceptable).then(|| {
            self.least_acceptable = number + 1;
            Heard::Message { number, bytes }
        })
    }

    /// Forgets the far end if it is another now.
    fn meet(&mut self, station: u32) {
        if self.peer.replace(station) != Some(station) {
            self.least_acceptable = 0;
            self.sending = None;
            self.receiving = None;
            self.unconfirmed.retain(|answered| answered.station == station);
        }
    }

    fn builder(&self) -> std::result::Result<Builder<'_>, snow::Error> {
        let key = self.key.as_ref().ok_or(snow::Error::Input)?;
        let prologue =
            if self.is_half_duplex { HALF_DUPLEX_PROLOGUE } else { FULL_DUPLEX_PROLOGUE };
        let builder = Builder::new(PROTOCOL.parse()?).prologue(prologue)?.psk(0, &key.0)?;
        #[cfg(test)]
        if let Some(ephemeral_key) = &self.ephemeral_key {
            return Ok(builder.fixed_ephemeral_key_for_testing_only(ephemeral_key));
        }
        Ok(builder)
    }

    fn start_frame(&self, kind: u8) -> Vec<u8> {
        [&[kind][..], &self.station.to_be_bytes()].concat()
    }

    fn write_handshake(
        &self,
        kind: u8,
        state: &mut HandshakeState,
    ) -> std::result::Result<Vec<u8>, snow::Error> {
        let mut message = [0; HANDSHAKE_BYTES];
        state.write_message(&self.station.to_be_bytes(), &mut message)?;
        Ok([&self.start_frame(kind)[..], &message].concat())
    }
}
