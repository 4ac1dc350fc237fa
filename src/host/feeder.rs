//! Runs the [`Scheduler`] on the clock, with the input that a [`Payload`] has given so far.

use std::task::Poll;
use std::time::{Duration, Instant};

use super::Payload;
use super::payload::queue::Queue;
use crate::Result;
use crate::frame::Feed;
use crate::phy::TxSettings;
use crate::text::counted;
use crate::transport::{Schedule, Scheduler};

/// Even when overdue, a patient caller waits this long, so that input that keeps coming is never
/// paused.
const LEAST_WAIT: Duration = Duration::from_millis(2);
const DROP_CHECK_PERIOD: Duration = Duration::from_millis(500);
const DROP_REPORT_PERIOD: Duration = Duration::from_secs(5);

pub(crate) struct Feeder {
    scheduler: Scheduler,
    queue: Queue,
    start: Instant,
    drop_check_due: Instant,
    drops_reported: u64,
}

impl Feeder {
    pub fn new(
        mut payload: Payload,
        settings: &TxSettings,
        schedule: &Schedule,
        symbol_rate_hz: f64,
    ) -> Result<Self> {
        let scheduler =
            Scheduler::new(settings, schedule, symbol_rate_hz, payload.original.take())?;
        let start = Instant::now();
        let queue = Queue::start(payload, scheduler.max_delay());
        Ok(Self { scheduler, queue, start, drop_check_due: start, drops_reported: 0 })
    }

    /// The next thing to send, waiting no longer than `patience` for input.
    pub fn poll(&mut self, patience: Duration) -> Result<Poll<Option<Feed>>> {
        if self.drop_check_due <= Instant::now() {
            self.report_drops();
        }
        loop {
            match self.scheduler.next(self.start.elapsed())? {
                Poll::Ready(None) => {
                    self.report_drops();
                    return Ok(Poll::Ready(None));
                }
                Poll::Ready(feed) => return Ok(Poll::Ready(feed)),
                Poll::Pending => {}
            }
            let left = |due: Duration| due.saturating_sub(self.start.elapsed()).max(LEAST_WAIT);
            match self.queue.poll(self.scheduler.flush_due().map_or(patience, left).min(patience)) {
                Poll::Ready(Some(input)) => {
                    self.scheduler.take(input.feed?, input.time.duration_since(self.start))?;
                }
                Poll::Ready(None) => self.scheduler.end()?,
                Poll::Pending if self.scheduler.idle(self.start.elapsed())? => {}
                Poll::Pending => return Ok(Poll::Pending),
            }
        }
    }

    /// Ends early. A file is abandoned, while live input that is already in frames still goes.
    pub fn stop(&mut self) {
        self.queue.close();
        self.scheduler.stop();
    }

    fn report_drops(&mut self) {
        self.drop_check_due = Instant::now() + DROP_CHECK_PERIOD;
        let by_kernel = self.queue.dropped_by_kernel();
        let dropped = self.queue.dropped() + by_kernel;
        if std::mem::replace(&mut self.drops_reported, dropped) < dropped {
            self.drop_check_due = Instant::now() + DROP_REPORT_PERIOD;
            tracing::warn!(
                "dropped {} in all ({by_kernel} in the kernel), which came faster than the link \
                 carries them and may wait {:.1} s at most; send less, or raise the mode or the \
                 symbol rate",
                counted(dropped, "datagram"),
                self.scheduler.max_delay().as_secs_f64()
            );
        }
    }
}
