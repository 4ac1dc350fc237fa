//! The instruments beside a live receiver, on a thread of their own.
//!
//! Every frame is counted. Symbols are looked at only as far as a budget and a short queue allow,
//! so a fast receiver pays no more for the page than a slow one.

use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::meter::Meter;
use super::{Bench, Rates, TICK, lock};
use crate::phy::{Monitor, Reception};

const SYMBOLS_A_TICK: usize = 100_000;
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

impl Instruments {
    /// For a radio or a recording, where only the receiver can tell what was lost.
    pub fn of_receiver(monitor: &Monitor, sps: f64, symbol_rate_hz: Option<f64>) -> Self {
        let meter = Meter::default();
        let mut bench = Bench::new(monitor, meter.clone(), Rates { sps, symbol_rate_hz });
        let (events, queue) = sync_channel(QUEUE);
        let state = Arc::new(Mutex::new(bench.document()));
        let instruments = Self { meter, events, state: state.clone() };
        std::thread::spawn(move || run(bench, &queue, &state));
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

fn run(mut bench: Bench, queue: &Receiver<Event>, state: &Mutex<Arc<str>>) {
    let start = Instant::now();
    while !bench.has_ended {
        let due = Instant::now() + TICK;
        let mut symbols = 0;
        while let Some(left) = due.checked_duration_since(Instant::now()) {
            match queue.recv_timeout(left) {
                Ok(Event::Frame(frame)) if symbols < SYMBOLS_A_TICK => {
                    symbols += frame.symbols().len();
                    bench.look_at(&frame);
                }
                Ok(Event::Frame(_)) | Err(RecvTimeoutError::Timeout) => {}
                Ok(Event::End) | Err(RecvTimeoutError::Disconnected) => {
                    bench.has_ended = true;
                    break;
                }
            }
        }
        bench.sample(start.elapsed().as_secs_f64());
        let document = bench.document();
        *lock(state) = document;
    }
}
