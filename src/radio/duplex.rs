//! Transmitting and receiving at once, with one radio or two.

use super::capabilities::hertz;
use super::family::Queue;
use super::hardware::Direction;
use super::setup::{Found, Radio, Ready};
use super::{Settings, Sink, Source};
use crate::Result;
use crate::error::{RadioError, require};

/// A transmitter with a short queue, and a receiver.
#[non_exhaustive]
pub struct Duplex {
    /// The transmitting side.
    pub sink: Sink,
    /// The receiving side.
    pub source: Source,
}

/// The radios of the two directions, open and not yet set up.
pub(super) struct Pair {
    pub sender: Radio,
    /// Unless the same radio receives.
    second: Option<Radio>,
}

impl Pair {
    pub fn connect(transmit: &Settings, receive: &Settings, queue: Queue) -> Result<Self> {
        let sender = Found::find(transmit)?;
        let hearer = Found::find(receive)?;
        let is_one = sender.details == hearer.details;
        let sender = sender.connect(transmit, queue)?;
        Ok(Self { sender, second: (!is_one).then(|| hearer.connect(receive, queue)).transpose()? })
    }

    pub fn is_one(&self) -> bool {
        self.second.is_none()
    }

    pub fn hearer(&self) -> &Radio {
        self.second.as_ref().unwrap_or(&self.sender)
    }
}

impl Duplex {
    /// Sets both directions up, and only then starts them: on a USRP, a change of rate moves the
    /// clock that they share. If both name one radio, it is opened once.
    pub fn open(transmit: &Settings, receive: &Settings) -> Result<Self> {
        let apart_hz = transmit.half_width_hz() + receive.half_width_hz();
        require!(
            (transmit.frequency_hz - receive.frequency_hz).abs() >= apart_hz,
            "the two directions overlap; put their frequencies at least {} apart, and better far \
             more, or use one frequency in half duplex",
            hertz(apart_hz)
        );
        let pair = Pair::connect(transmit, receive, Queue::Short)?;
        let sending = pair.sender.configure(transmit, Direction::Transmit)?;
        if pair.is_one() && !pair.sender.is_full_duplex(transmit.channel) {
            return Err(RadioError::HalfDuplex { label: sending.label }.into());
        }
        let hearing = pair.hearer().configure(receive, Direction::Receive)?;
        check_images([transmit, receive], [&sending, &hearing], apart_hz)?;
        let source = Source::start(hearing, Queue::Short)?;
        Ok(Self { sink: Sink::start(sending, Queue::Short)?, source })
    }
}

/// IQ imbalance mirrors a signal about the oscillator. So the transmitter has an image that may lie
/// on the receiver's frequency, and the receiver has one that may lie on the transmitter's. An end's
/// own signal is so strong that either would drown the far end.
fn check_images(settings: [&Settings; 2], ready: [&Ready; 2], apart_hz: f64) -> Result<()> {
    let offset_hz = |way: usize| settings[way].frequency_hz - ready[way].oscillator_hz;
    let safe_hz = apart_hz + 2.0 * offset_hz(0).abs().max(offset_hz(1).abs());
    for (way, part) in ["transmitter", "receiver"].into_iter().enumerate() {
        let image_hz = settings[way].frequency_hz - 2.0 * offset_hz(way);
        require!(
            (image_hz - settings[1 - way].frequency_hz).abs() >= apart_hz,
            "the {part}'s IQ image at {} would overlap the other direction; put the frequencies at \
             least {} apart",
            hertz(image_hz),
            hertz(safe_hz)
        );
    }
    Ok(())
}
