//! A thread that takes samples from the driver as they arrive and queues them for the reader.
//!
//! A USRP holds only milliseconds. SoapyHackRF has a ring, but it silently loses a transfer that
//! arrives while an earlier one is being read, which is likely whenever its reader is catching up.
//! It also loses samples when a read spans two transfers, so every read asks for exactly one.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use num_complex::Complex32;

use super::hardware::{Fault, Input};
use super::watchdog::{TIMEOUT, Watchdog};
use crate::{Error, Result};

/// What the queue holds. When it is full the thread waits, and the driver overflows.
const QUEUE_S: f64 = 2.0;
const MAX_QUEUE_SAMPLES: usize = 1 << 24;
const MAX_QUEUE_TRANSFERS: usize = 1 << 14;

pub enum Event {
    Samples(Vec<Complex32>),
    /// A fault that the stream survives.
    Mishap(Fault),
}

/// Dropping it ends the thread and waits until the stream is closed.
pub struct Pump {
    // Fields drop in order, and losing the receiver frees a thread that waits on a full queue.
    events: Receiver<Result<Event>>,
    _worker: Worker,
}

struct Worker {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Pump {
    pub fn start(input: Box<dyn Input>, label: String, sample_rate_hz: f64) -> Result<Self> {
        let samples = ((QUEUE_S * sample_rate_hz) as usize).min(MAX_QUEUE_SAMPLES);
        let (queue, events) = sync_channel(samples.div_ceil(input.mtu()).min(MAX_QUEUE_TRANSFERS));
        let watchdog = Watchdog::new(label, input.mtu(), sample_rate_hz);
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = Arc::clone(&stop);
        let thread = std::thread::Builder::new()
            .name("radio".into())
            .spawn(move || run(input, watchdog, &queue, &stopped))
            .map_err(Error::io("start the radio's thread"))?;
        Ok(Self { events, _worker: Worker { stop, thread: Some(thread) } })
    }

    /// The next event, if one comes in time. An error follows all the samples before it.
    pub fn next(&self, timeout: Duration) -> Result<Option<Event>> {
        match self.events.recv_timeout(timeout) {
            Ok(event) => event.map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                Err(Error::Failed("the radio has stopped; open it again".into()))
            }
        }
    }
}

fn run(
    mut input: Box<dyn Input>,
    mut watchdog: Watchdog,
    queue: &SyncSender<Result<Event>>,
    stop: &AtomicBool,
) {
    let mut transfer = vec![Complex32::ZERO; input.mtu()];
    while !stop.load(Ordering::Relaxed) {
        let event = match input.read(&mut transfer, TIMEOUT) {
            Ok(count @ 1..) => {
                watchdog.progressed();
                Ok(Event::Samples(transfer[..count.min(transfer.len())].to_vec()))
            }
            Err(Fault::Transmitting) => continue,
            nothing => {
                let fault = nothing.err().unwrap_or(Fault::Timeout);
                watchdog.stalled(fault.clone()).map(|()| Event::Mishap(fault))
            }
        };
        let fatal = event.is_err();
        if queue.send(event).is_err() || fatal {
            return;
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        // A panic there has been reported already, and has closed the stream.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
