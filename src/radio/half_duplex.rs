//! Transmitting and receiving in turn on one frequency, with one radio or two.
//!
//! The transmitter runs only during a burst. A radio that cannot do both at once has its receiver
//! stopped meanwhile. Any other goes on receiving, and what it hears, which is its own signal, is
//! thrown away. Either way the receiver's stream simply lacks the time of each burst.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::duplex::Pair;
use super::family::{AMPLIFIER, Family, Queue};
use super::hardware::{Direction, Fault, Gains, Input, Moved, Port};
use super::setup::{Radio, Ready};
use super::{Settings, Sink, Source};
use crate::Result;
use crate::error::require;

/// A driver's queue is empty when a burst starts, so this much of the burst is made beforehand.
const HEAD_START_S: f64 = 0.035;
/// A read lets go of the radio this often, so that a burst can start.
const READ_SLICE: Duration = Duration::from_millis(1);
/// A radio that gives no samples for this long after a burst is left to its watchdog.
const LONGEST_RECOVERY: Duration = Duration::from_secs(2);

/// A transmitter and a receiver that take turns, for a half-duplex link.
pub struct HalfDuplex {
    pub(crate) sender: BurstSink,
    pub(crate) source: Source,
}

/// The transmitting side, which turns the radio round. Dropping it stops the transmitter.
pub(crate) struct BurstSink {
    pub sink: Sink,
    /// The first samples of a burst that has yet to start.
    opening: Vec<Complex32>,
    switch: Arc<Switch>,
    /// Tells when the first sample after a burst was taken.
    resumed: Receiver<Instant>,
    /// Whether the receiver must stop for a burst.
    turns_round: bool,
    /// For a radio that forgets them.
    transmitting: Option<Amplifiers>,
    receiving: Option<Amplifiers>,
}

/// How the radio turned round for a burst.
pub(crate) struct Turned {
    pub hearing_since: Instant,
    /// The least time from the burst's start until its signal was on the air.
    pub lead: Duration,
    /// The most time from the signal's end until the radio heard again.
    pub recovery: Duration,
}

/// What both sides share.
struct Switch {
    input: Mutex<Box<dyn Input>>,
    is_sending: AtomicBool,
    /// Whether no samples have come since the latest burst.
    is_recovering: AtomicBool,
}

/// The receive stream, as its reader sees it.
struct Gated {
    switch: Arc<Switch>,
    mtu: usize,
    sample_rate_hz: f64,
    turns_round: bool,
    resumed: Sender<Instant>,
}

/// One direction's gains and bias. A HackRF's firmware switches the amplifier and the bias off at
/// every turn, while its driver believes that they are still on.
struct Amplifiers {
    port: Box<dyn Port>,
    gains: Gains,
    bias: bool,
}

impl HalfDuplex {
    /// Sets both directions up and starts to receive. If both name one radio, it is opened once,
    /// and a USRP then receives on the antenna that it sends on, unless another is named.
    pub fn open(transmit: &Settings, receive: &Settings) -> Result<Self> {
        require!(
            transmit.frequency_hz == receive.frequency_hz,
            "half duplex uses one frequency; give the same for both directions"
        );
        let pair = Pair::connect(transmit, receive, Queue::Bursts)?;
        let mut receive = receive.clone();
        if pair.is_one() && pair.sender.family == Family::Usrp {
            receive.antenna.get_or_insert_with(|| "TX/RX".into());
        }
        let turns_round = pair.is_one() && !pair.sender.is_full_duplex(transmit.channel);
        let sending = pair.sender.configure(transmit, Direction::Transmit)?;
        let hearing = pair.hearer().configure(&receive, Direction::Receive)?;
        require!(
            !turns_round || sending.tuning == hearing.tuning,
            "{} has one clock and one tuner; give both directions the same rates and correction",
            sending.label
        );
        let mut transmitting =
            Amplifiers::of(&pair.sender, &sending, transmit, Direction::Transmit);
        let mut receiving = Amplifiers::of(pair.hearer(), &hearing, &receive, Direction::Receive);
        receiving.take_if(|_| !turns_round);
        if !transmitting.iter().chain(&receiving).any(Amplifiers::is_any_on) {
            (transmitting, receiving) = (None, None);
        }
        let sink = Sink::for_bursts(sending)?;

        let Ready { port, family, tuning, label, .. } = hearing;
        let mut input = port.open_input(&family.input_arguments(Queue::Bursts))?;
        input.set_active(true)?;
        let mtu = input.mtu();
        let switch = Arc::new(Switch {
            input: Mutex::new(input),
            is_sending: AtomicBool::new(false),
            is_recovering: AtomicBool::new(false),
        });
        let (tell, resumed) = channel();
        let gated = Gated {
            switch: switch.clone(),
            mtu,
            sample_rate_hz: tuning.sample_rate_hz,
            turns_round,
            resumed: tell,
        };
        Ok(Self {
            sender: BurstSink {
                sink,
                opening: Vec::new(),
                switch,
                resumed,
                turns_round,
                transmitting,
                receiving,
            },
            source: Source::reading(Box::new(gated), label, tuning)?,
        })
    }
}

impl BurstSink {
    /// Takes the next samples of a burst, and starts it once enough of them are at hand.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        if self.switch.is_sending() {
            return self.sink.write(samples);
        }
        self.opening.extend_from_slice(samples);
        let is_enough =
            self.opening.len() as f64 >= HEAD_START_S * self.sink.tuning().sample_rate_hz;
        if is_enough { self.start_burst() } else { Ok(()) }
    }

    fn start_burst(&mut self) -> Result<()> {
        self.switch.is_sending.store(true, Ordering::SeqCst);
        if self.turns_round {
            self.switch.input().set_active(false)?;
        }
        self.sink.key()?;
        self.transmitting.iter_mut().try_for_each(Amplifiers::restore)?;
        self.sink.write(&self.opening)?;
        self.opening.clear();
        Ok(())
    }

    /// Waits until the burst has left, stops the transmitter, and waits until the radio hears.
    pub fn end_burst(&mut self) -> Result<Turned> {
        if !self.switch.is_sending() {
            self.start_burst()?;
        }
        let signal_end = self.sink.unkey()?;
        if self.turns_round {
            self.switch.input().set_active(true)?;
        }
        self.receiving.iter_mut().try_for_each(Amplifiers::restore)?;
        let ready = Instant::now();
        self.resumed.try_iter().for_each(drop);
        self.switch.is_recovering.store(true, Ordering::SeqCst);
        self.switch.is_sending.store(false, Ordering::SeqCst);
        let hearing_since = match self.resumed.recv_timeout(LONGEST_RECOVERY) {
            Ok(first_sample) => first_sample.max(ready),
            Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => Instant::now(),
        };
        Ok(Turned { hearing_since, lead: self.sink.lead(), recovery: hearing_since - signal_end })
    }
}

impl Switch {
    fn input(&self) -> MutexGuard<'_, Box<dyn Input>> {
        self.input.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_sending(&self) -> bool {
        self.is_sending.load(Ordering::SeqCst)
    }
}

impl Gated {
    fn read_once(&self, samples: &mut [Complex32]) -> Moved {
        // A read would turn a HackRF round by itself, in the middle of the burst.
        let is_stopped = || self.turns_round && self.switch.is_sending();
        let Some(mut input) =
            (!is_stopped()).then(|| self.switch.input()).filter(|_| !is_stopped())
        else {
            std::thread::sleep(READ_SLICE);
            return Err(Fault::Transmitting);
        };
        match input.read(samples, READ_SLICE) {
            Ok(_) | Err(Fault::Timeout) if !self.turns_round && self.switch.is_sending() => {
                Err(Fault::Transmitting)
            }
            moved => moved,
        }
    }
}

impl Input for Gated {
    fn mtu(&self) -> usize {
        self.mtu
    }

    fn set_active(&mut self, is_active: bool) -> Result<()> {
        self.switch.input().set_active(is_active)
    }

    fn read(&mut self, samples: &mut [Complex32], timeout: Duration) -> Moved {
        let deadline = Instant::now() + timeout;
        let count = loop {
            match self.read_once(samples) {
                Ok(0) | Err(Fault::Timeout) if Instant::now() < deadline => {}
                moved => break moved?,
            }
        };
        if self.switch.is_recovering.swap(false, Ordering::SeqCst) {
            let now = Instant::now();
            let span = Duration::from_secs_f64(count as f64 / self.sample_rate_hz);
            // The transmitting side may have closed.
            let _ = self.resumed.send(now.checked_sub(span).unwrap_or(now));
        }
        Ok(count)
    }
}

impl Amplifiers {
    fn of(radio: &Radio, ready: &Ready, settings: &Settings, direction: Direction) -> Option<Self> {
        (radio.family == Family::HackRf).then(|| Self {
            port: radio.hardware.port(direction, settings.channel),
            gains: ready.gains.clone(),
            bias: settings.bias,
        })
    }

    fn is_any_on(&self) -> bool {
        self.bias || self.gains.stages.iter().any(|stage| stage.name == AMPLIFIER && stage.db > 0.0)
    }

    fn restore(&mut self) -> Result<()> {
        self.port.set_gains(&self.gains)?;
        Family::HackRf.bias_setting().map_or(Ok(()), |name| self.port.set_bias(name, self.bias))
    }
}
