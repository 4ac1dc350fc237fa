//! Turns a receiver's frames into the document at `/state`, on a thread of its own.
//!
//! Every frame is counted. Symbols are looked at only as far as a budget and a short queue allow,
//! so a fast receiver pays no more for the page than a slow one.

pub(crate) mod meter;
mod scope;

use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use self::meter::{Meter, Trend};
use self::scope::Scope;
use crate::dsp::to_db;
use crate::phy::{Monitor, Reception, Tap};

const TICK: Duration = Duration::from_millis(200);
const SYMBOLS_A_TICK: usize = 100_000;
const SPECTRUM_BINS: usize = 256;
const QUEUE: usize = 8;

enum Event {
    Frame(Box<Reception>),
    End,
}

/// A handle on the instruments. Their thread ends with the last clone.
#[derive(Clone)]
pub struct Instruments {
    meter: Meter,
    events: SyncSender<Event>,
    state: Arc<Mutex<Arc<str>>>,
}

/// The rates that label the page's axes.
pub(crate) struct Rates {
    pub sps: f64,
    pub symbol_rate_hz: Option<f64>,
}

struct Bench {
    monitor: Monitor,
    sps: f64,
    symbol_rate_hz: Option<f64>,
    link: Trend,
    /// The demo's second link.
    qam: Option<Trend>,
    scope: Option<Scope>,
    /// Of the latest frame: delays in symbols, and levels in dB.
    impulse_response: Vec<[f64; 2]>,
    has_ended: bool,
}

impl Instruments {
    /// For a radio or a recording, where only the receiver can tell what was lost.
    pub fn of_receiver(monitor: &Monitor, sps: f64, symbol_rate_hz: Option<f64>) -> Self {
        Self::start(Bench::new(monitor, Meter::default(), Rates { sps, symbol_rate_hz }))
    }

    /// For the demo, whose meters know what was sent.
    pub(crate) fn of_demo(monitor: &Monitor, chosen: &Meter, qam: &Meter, rates: Rates) -> Self {
        let qam = Some(Trend::new(qam.clone()));
        Self::start(Bench { qam, ..Bench::new(monitor, chosen.clone(), rates) })
    }

    fn start(mut bench: Bench) -> Self {
        let (events, queue) = sync_channel(QUEUE);
        let state = Arc::new(Mutex::new(bench.document()));
        let instruments = Self { meter: bench.link.meter.clone(), events, state: state.clone() };
        std::thread::spawn(move || bench.run(&queue, &state));
        instruments
    }

    /// Never waits.
    pub fn show(&self, frame: Reception) {
        self.meter.count(&frame);
        let _ = self.events.try_send(Event::Frame(Box::new(frame)));
    }

    /// Freezes the page, and has it say that the input has ended.
    pub fn end(&self) {
        let _ = self.events.send(Event::End);
    }

    pub(crate) fn state(&self) -> Arc<str> {
        lock(&self.state).clone()
    }
}

impl Bench {
    fn new(monitor: &Monitor, meter: Meter, Rates { sps, symbol_rate_hz }: Rates) -> Self {
        Self {
            monitor: monitor.clone(),
            sps,
            symbol_rate_hz,
            link: Trend::new(meter),
            qam: None,
            scope: None,
            impulse_response: Vec::new(),
            has_ended: false,
        }
    }

    fn run(mut self, queue: &Receiver<Event>, state: &Mutex<Arc<str>>) {
        let start = Instant::now();
        while !self.has_ended {
            let due = Instant::now() + TICK;
            let mut symbols = 0;
            while let Some(left) = due.checked_duration_since(Instant::now()) {
                match queue.recv_timeout(left) {
                    Ok(Event::Frame(frame)) if symbols < SYMBOLS_A_TICK => {
                        symbols += frame.symbols().len();
                        self.look_at(&frame);
                    }
                    Ok(Event::Frame(_)) | Err(RecvTimeoutError::Timeout) => {}
                    Ok(Event::End) | Err(RecvTimeoutError::Disconnected) => {
                        self.has_ended = true;
                        break;
                    }
                }
            }
            if self.qam.is_none() {
                self.link.meter.set_lost(self.monitor.report().frames_lost);
            }
            let seconds = start.elapsed().as_secs_f64();
            self.qam.iter_mut().chain([&mut self.link]).for_each(|trend| trend.sample(seconds));
            let document = self.document();
            *lock(state) = document;
        }
    }

    fn look_at(&mut self, frame: &Reception) {
        if self.qam.is_none() {
            self.link.meter.sends(frame.mode());
        }
        let level_db = |tap: &Tap| rounded(to_db(tap.gain.norm_sqr().into()), 1);
        self.impulse_response =
            frame.impulse_response().iter().map(|tap| [tap.delay_symbols, level_db(tap)]).collect();
        self.scope.take_if(|scope| !scope.suits(frame));
        self.scope.get_or_insert_with(|| Scope::new(frame)).add(frame);
    }

    fn document(&mut self) -> Arc<str> {
        let mut document = json!({
            "version": 1,
            "ended": self.has_ended,
            "link": self.link.summary(),
            "qam": self.qam.as_ref().map(Trend::summary),
            "page": {
                "sps": self.sps,
                "symbol_rate_hz": self.symbol_rate_hz,
                "impulse_response": self.impulse_response,
                "spectrum_db": self.spectrum_db(),
            },
        });
        // Moved in, since `json!` would copy them.
        let page = &mut document["page"];
        page["scope"] = self.scope.as_mut().map_or(Value::Null, Scope::picture);
        page["history"] = self.link.history();
        page["qam_history"] = self.qam.as_ref().map_or(Value::Null, Trend::history);
        document.to_string().into()
    }

    /// Relative to the mean over the band.
    fn spectrum_db(&self) -> Option<Vec<f64>> {
        let powers = self.monitor.state().input.as_ref()?.recent_spectrum.clone();
        let mean = powers.iter().sum::<f64>() / SPECTRUM_BINS as f64;
        let level = |bins: &[f64]| rounded(to_db(bins.iter().sum::<f64>() / mean + 1e-12), 1);
        mean.is_normal().then(|| powers.chunks(powers.len() / SPECTRUM_BINS).map(level).collect())
    }
}

/// What is shared here is only for show, so a panic elsewhere is no reason to refuse it.
pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps the JSON short.
pub(crate) fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}
