//! Half-duplex stations on one frequency, on a simulated clock.
//!
//! A frame arrives if the SNR is above its mode's threshold, its hearer was listening throughout,
//! and no other signal that the hearer can hear overlapped it.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::bits::random_word;
use crate::tunnel::adaptation::air_time;
use crate::tunnel::endpoint::Frame;
use crate::tunnel::session::Session;
use crate::tunnel::timing::ms;
use crate::tunnel::{Endpoint, Report, Settings, Turnaround};

const FAINTEST_DB: f64 = -15.0;
const TICK: Duration = ms(2);
/// The symbols that a receiver holds back.
const HELD_SYMBOLS: f64 = 4096.0;

/// The delays of a radio.
#[derive(Clone, Copy, Debug)]
pub struct Radio {
    /// From the start of a burst to its signal, and how much of that the station knows of.
    pub lead: Duration,
    pub known_lead: Duration,
    /// From the end of the signal until it hears again.
    pub recovery: Duration,
    /// From the air to the program.
    pub latency: Duration,
}

pub const HACKRF: Radio =
    Radio { lead: ms(66), known_lead: ms(66), recovery: ms(18), latency: ms(12) };
pub const USRP: Radio = Radio { lead: ms(2), known_lead: ms(0), recovery: ms(2), latency: ms(2) };
/// Slower than anything that the protocol takes for granted.
pub const SLUGGISH: Radio =
    Radio { lead: ms(260), known_lead: ms(0), recovery: ms(150), latency: ms(60) };

struct Signal {
    sender: usize,
    time: Range<Instant>,
    frame: Frame,
    /// The stations that have yet to be given it.
    pending: Vec<bool>,
}

pub struct Station {
    pub endpoint: Endpoint,
    pub settings: Settings,
    pub is_on: bool,
    pub delivered: Vec<Vec<u8>>,
    /// The air time of each of its bursts.
    pub bursts: Vec<Duration>,
    radio: Radio,
    /// Its latest bursts, as far as they have been made.
    deaf: VecDeque<Range<Instant>>,
    is_turning: bool,
}

pub struct Air {
    pub stations: Vec<Station>,
    pub now: Instant,
    /// By sender and hearer. Below −15 dB a signal is not there at all, and below 0 dB it is no carrier.
    pub snr_db: Vec<Vec<f64>>,
    pub loss_percent: u64,
    /// For the frames that end a burst.
    pub hand_over_loss_percent: u64,
    /// Whether there is a signal that is no frame.
    pub has_carrier: bool,
    signals: VecDeque<Signal>,
    seed: u64,
    draws: u64,
}

fn overlap(a: &Range<Instant>, b: &Range<Instant>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Air {
    pub fn new(seed: u64) -> Self {
        Self {
            stations: Vec::new(),
            now: Instant::now(),
            snr_db: vec![vec![20.0; 4]; 4],
            loss_percent: 0,
            hand_over_loss_percent: 0,
            has_carrier: false,
            signals: VecDeque::new(),
            seed,
            draws: 0,
        }
    }

    pub fn random(&mut self, below: u64) -> u64 {
        self.draws += 1;
        random_word(self.seed, self.draws) % below
    }

    pub fn add(&mut self, settings: &Settings, radio: Radio) {
        let endpoint = self.endpoint(settings);
        self.stations.push(Station {
            endpoint,
            settings: settings.clone(),
            is_on: true,
            delivered: Vec::new(),
            bursts: Vec::new(),
            radio,
            deaf: VecDeque::new(),
            is_turning: false,
        });
    }

    pub fn restart(&mut self, station: usize) {
        self.stations[station].endpoint = self.endpoint(&self.stations[station].settings.clone());
    }

    pub fn report(&self, station: usize) -> Report {
        self.stations[station].endpoint.report(self.now)
    }

    pub fn send(&mut self, station: usize, packet: Vec<u8>) {
        self.stations[station].endpoint.send(packet, self.now);
    }

    pub fn set_snr(&mut self, snr_db: f64) {
        self.snr_db.iter_mut().for_each(|row| row.fill(snr_db));
    }

    pub fn run(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.now += TICK;
            for station in 0..self.stations.len() {
                if self.stations[station].is_on {
                    self.receive(station);
                    self.transmit(station);
                }
            }
            // A signal is kept for as long as one that it overlapped may still be delivered.
            let memory = ms(100) + self.frame_time(0) * 48;
            while self.signals.front().is_some_and(|signal| signal.time.end + memory < self.now) {
                self.signals.pop_front();
            }
        }
    }

    /// How long it took until something held, if it did within the limit.
    pub fn run_until(
        &mut self,
        limit: Duration,
        holds: impl Fn(&Self) -> bool,
    ) -> Option<Duration> {
        let start = self.now;
        while !holds(self) && self.now < start + limit {
            self.run(TICK);
        }
        holds(self).then(|| self.now - start)
    }

    fn frame_time(&self, station: usize) -> Duration {
        Duration::from_secs_f64(1024.0 / self.stations[station].settings.symbol_rate_hz)
    }

    fn endpoint(&mut self, settings: &Settings) -> Endpoint {
        let session = Session::new(&settings.access, true).unwrap();
        let session = session.with_station(self.random(1 << 32) as u32);
        Endpoint::with_session(settings, session).unwrap()
    }

    /// A whole burst is made at once, as for a radio with a deep queue.
    fn transmit(&mut self, sender: usize) {
        let now = self.now;
        let count = self.stations.len();
        let station = &mut self.stations[sender];
        let Radio { lead, known_lead, recovery, latency } = station.radio;
        if let Some(deaf) = station.deaf.back().filter(|_| station.is_turning) {
            if now < deaf.end + latency {
                return;
            }
            let turnaround = Turnaround::new(known_lead, recovery + lead - known_lead);
            station.endpoint.listen(deaf.end, turnaround);
            station.is_turning = false;
        }
        let mut end = now + lead;
        while let Some(frame) = station.endpoint.next_frame(now).unwrap() {
            assert!(!station.is_turning && frame.packet.data.len() <= frame.mode.payload_bytes());
            station.is_turning = frame.ends_burst;
            let time = end..end + air_time(frame.mode, station.settings.symbol_rate_hz);
            end = time.end;
            let place = self.signals.partition_point(|other| other.time.start <= time.start);
            self.signals.insert(place, Signal { sender, time, frame, pending: vec![true; count] });
        }
        if station.is_turning {
            station.bursts.push(end - (now + lead));
            station.deaf.push_back(now..end + recovery);
            station.deaf.drain(..station.deaf.len().saturating_sub(3));
        }
    }

    fn receive(&mut self, hearer: usize) {
        let Station { radio, settings, .. } = &self.stations[hearer];
        let sampled = self.now - radio.latency;
        let decoded = sampled - Duration::from_secs_f64(HELD_SYMBOLS / settings.symbol_rate_hz);
        let mut has_carrier = self.has_carrier;
        for index in 0..self.signals.partition_point(|signal| signal.time.start < sampled) {
            let signal = &mut self.signals[index];
            let snr_db = self.snr_db[signal.sender][hearer];
            let is_audible = signal.sender != hearer && snr_db >= FAINTEST_DB;
            has_carrier |= is_audible && snr_db >= 0.0 && signal.time.end > sampled - TICK;
            if is_audible
                && signal.time.end <= decoded
                && signal.pending.get_mut(hearer).is_some_and(std::mem::take)
            {
                self.deliver(index, hearer);
            }
        }
        let station = &mut self.stations[hearer];
        if has_carrier && !station.deaf.iter().any(|deaf| deaf.contains(&sampled)) {
            station.endpoint.hear_carrier(self.now);
        }
    }

    fn deliver(&mut self, index: usize, hearer: usize) {
        let draw = self.random(100);
        let Signal { sender, time, frame, .. } = &self.signals[index];
        let station = &mut self.stations[hearer];
        if station.deaf.iter().any(|deaf| overlap(deaf, time)) {
            return;
        }
        let collides = self.signals.iter().any(|other| {
            other.sender != *sender
                && self.snr_db[other.sender][hearer] >= FAINTEST_DB
                && overlap(&other.time, time)
        });
        let snr_db = self.snr_db[*sender][hearer];
        let loss_percent =
            if frame.ends_burst { self.hand_over_loss_percent } else { self.loss_percent };
        if collides || draw < loss_percent {
            return;
        }
        if snr_db < frame.mode.threshold_db() {
            if snr_db >= 0.0 {
                station.endpoint.hear_unreadable(self.now);
            }
            return;
        }
        station.endpoint.accept(
            &frame.packet,
            frame.mode,
            snr_db,
            self.now,
            &mut station.delivered,
        );
    }
}
