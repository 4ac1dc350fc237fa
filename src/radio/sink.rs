//! Transmitting.
//!
//! Samples are gathered into whole transfers: a HackRF never sends a part-filled one, and its
//! driver can repeat samples when a write spans two. A burst runs from a write to the next flush,
//! which fills the last transfer with silence and flags it. Closing a stream discards what is
//! queued, so the end is pushed out with more silence, and the driver's confirmation awaited.
//!
//! In half duplex the stream is active only during a burst. Few drivers say when a burst has left,
//! so that is also reckoned by the clock, as for a bucket that leaks at the sample rate.

use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::family::{Family, Padding, Queue};
use super::hardware::{Direction, Fault, Output};
use super::watchdog::{TIMEOUT, Watchdog};
use super::{Counters, Settings, Tuning, setup};
use crate::Result;

/// The least silence at the start, while the synthesiser settles.
const LEAD_S: f64 = 0.1;
/// Silence before a later burst, while the radio switches back to transmitting.
const RESUME_S: f64 = 0.001;
/// The least silence after a burst, to empty the radio's interpolating filters.
const TAIL_SAMPLES: usize = 256;
/// Several times what a short queue holds.
const SHORT_DRAIN_S: f64 = 0.1;
/// Bounds one round of polling, against a driver that always has something to say.
const MAX_EVENTS: usize = 64;
/// A driver reports an underflow or the end of a burst within this time.
const REPORT_DELAY: Duration = Duration::from_millis(250);
/// What a HackRF holds in its own memory, and as much again for a late USB transfer.
const HACKRF_MEMORY_SAMPLES: usize = 2 * 16_384;
/// A burst is given this much longer to leave than it should need.
const MARGIN: Duration = Duration::from_millis(4);

#[derive(Clone, Copy, PartialEq)]
enum Burst {
    /// Only the lead-in has been sent.
    Awaited,
    /// The driver has yet to get a sample of this burst, so running dry harms nothing.
    Starting,
    Running,
    Ended,
}

/// The longest recent wait between two transfers, which is where an underflow will have been.
#[derive(Clone, Copy)]
struct Wait {
    length: Duration,
    end: Instant,
    /// Whether it fell within the signal. A gap in silence harms nothing.
    was_in_signal: bool,
}

/// A transmitting radio.
///
/// Dropping it stops the transmission at once. Call [`finish`](Self::finish) to send what is
/// still queued.
pub struct Sink {
    output: Box<dyn Output>,
    tuning: Tuning,
    padding: Padding,
    /// The largest I or Q that the driver takes.
    full_scale: f32,
    counters: Counters,
    watchdog: Watchdog,
    /// Less than one transfer, between calls.
    pending: Vec<Complex32>,
    burst: Burst,
    unconfirmed_bursts: u64,
    reports_status: bool,
    /// When the latest transfer was taken, and whether it ended in signal.
    sent_at: Instant,
    is_in_signal: bool,
    longest_wait: Option<Wait>,
    /// When the driver should have used up all that it was given.
    drained_at: Instant,
    /// When the stream was made active for the present burst, and the count of samples then.
    keyed_at: Instant,
    samples_before_burst: u64,
    /// Whether the driver has confirmed any burst, once that is known.
    confirms_bursts: Option<bool>,
}

impl Sink {
    /// Sets the radio up, starts transmitting and leads in with silence.
    pub fn open(settings: &Settings) -> Result<Self> {
        Self::start(setup::open(settings, Direction::Transmit)?, Queue::Long)
    }

    pub(super) fn start(ready: setup::Ready, queue: Queue) -> Result<Self> {
        Self::inactive(ready, queue)?.lead_in()
    }

    /// One that transmits only between [`key`](Self::key) and [`unkey`](Self::unkey).
    pub(super) fn for_bursts(ready: setup::Ready) -> Result<Self> {
        Ok(Self { burst: Burst::Ended, ..Self::inactive(ready, Queue::Bursts)? })
    }

    fn inactive(ready: setup::Ready, queue: Queue) -> Result<Self> {
        let setup::Ready { port, family, tuning, label, .. } = ready;
        let output = port.open_output(&family.output_arguments(queue, tuning.sample_rate_hz))?;
        let mut sink = Self::new(output, label, tuning, family);
        if queue != Queue::Long {
            sink.padding.drain_samples =
                sink.padding.drain_samples.min(sink.samples_in(SHORT_DRAIN_S));
        }
        Ok(sink)
    }

    fn new(output: Box<dyn Output>, label: String, tuning: Tuning, family: Family) -> Self {
        let mtu = output.mtu();
        Self {
            output,
            tuning,
            padding: family.padding(),
            full_scale: family.full_scale(),
            counters: Counters::default(),
            watchdog: Watchdog::new(label, mtu, tuning.sample_rate_hz),
            pending: Vec::with_capacity(mtu),
            burst: Burst::Awaited,
            unconfirmed_bursts: 0,
            reports_status: true,
            sent_at: Instant::now(),
            is_in_signal: false,
            longest_wait: None,
            drained_at: Instant::now(),
            keyed_at: Instant::now(),
            samples_before_burst: 0,
            confirms_bursts: None,
        }
    }

    fn lead_in(mut self) -> Result<Self> {
        self.output.set_active(true)?;
        let mtu = self.output.mtu();
        let lead_mtus = self.samples_in(LEAD_S).div_ceil(mtu).max(self.padding.lead_mtus);
        self.write_silence(lead_mtus * mtu, false)?;
        Ok(self)
    }

    /// Switches the transmitter on for a burst.
    pub(super) fn key(&mut self) -> Result<()> {
        self.output.set_active(true)?;
        self.keyed_at = Instant::now();
        self.samples_before_burst = self.counters.samples;
        Ok(())
    }

    /// The least time from keying until a burst's signal is on the air.
    pub(super) fn lead(&self) -> Duration {
        self.time_of(self.padding.start_mtus * self.output.mtu())
    }

    /// Waits until the burst has left, and switches the transmitter off. Returns the earliest time
    /// at which the signal can have ended.
    pub(super) fn unkey(&mut self) -> Result<Instant> {
        let Padding { start_mtus, push_mtus, .. } = self.padding;
        let signal = (self.counters.samples - self.samples_before_burst) as usize;
        let fill = self.time_of(self.fill_samples());
        self.end_burst(push_mtus)?;
        // A driver that starts with silence of its own is that far behind, and has surely taken
        // the last transfer by the time that the signal in it has left.
        let gone_at = match start_mtus {
            0 => self.drained_at,
            _ => self.drained_at + self.lead() + self.time_of(HACKRF_MEMORY_SAMPLES) - fill,
        };
        std::thread::sleep((gone_at + MARGIN).saturating_duration_since(Instant::now()));
        let mut signal_end = self.keyed_at + self.lead() + self.time_of(signal);
        if self.reports_status && self.confirms_bursts != Some(false) {
            let patience = self.padding.confirmation.min(REPORT_DELAY);
            self.await_confirmation(patience)?;
            // Some drivers report a status, but never the end of a burst. No later burst waits for
            // one of those, so this wait is no part of the time that the radio takes to turn round.
            if !*self.confirms_bursts.get_or_insert(self.unconfirmed_bursts == 0) {
                signal_end += patience;
            }
        }
        self.unconfirmed_bursts = 0;
        self.output.set_active(false)?;
        Ok(signal_end)
    }

    /// Queues all the samples, waiting while the radio is full.
    ///
    /// I and Q are each held within ±1, and NaN becomes zero. A radio that takes nothing for 2 s
    /// is an error.
    pub fn write(&mut self, mut samples: &[Complex32]) -> Result<()> {
        if samples.is_empty() {
            return Ok(());
        }
        if self.burst == Burst::Ended {
            self.write_silence(self.samples_in(RESUME_S), false)?;
        }
        if self.burst != Burst::Running {
            self.burst = Burst::Starting;
        }
        while !samples.is_empty() {
            let (piece, rest) = samples.split_at(self.room().min(samples.len()));
            let start = self.pending.len();
            let limit = |value| limit(value, self.full_scale);
            self.pending.extend(piece.iter().map(|x| Complex32::new(limit(x.re), limit(x.im))));
            let changed = piece.iter().zip(&self.pending[start..]).filter(|(x, y)| x != y);
            self.counters.clipped += changed.count() as u64;
            self.counters.samples += piece.len() as u64;
            if self.room() == 0 {
                self.send(false)?;
            }
            samples = rest;
        }
        Ok(())
    }

    /// Ends the burst, so that everything written reaches the air without further calls.
    ///
    /// Call it before a pause and only between frames, because it inserts silence.
    pub fn flush(&mut self) -> Result<()> {
        if self.burst == Burst::Ended { Ok(()) } else { self.end_burst(0) }
    }

    /// Waits until everything written has reached the air, and closes the stream.
    pub fn finish(mut self) -> Result<Counters> {
        let Padding { drain_mtus, drain_samples, .. } = self.padding;
        self.end_burst(drain_mtus.max(drain_samples.div_ceil(self.output.mtu())))?;
        self.await_confirmation(self.padding.confirmation)?;
        Ok(self.counters)
    }

    /// The rates and the shift that the transmitter has to use.
    pub fn tuning(&self) -> Tuning {
        self.tuning
    }

    /// What has happened so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    fn samples_in(&self, seconds: f64) -> usize {
        (seconds * self.tuning.sample_rate_hz).ceil() as usize
    }

    fn time_of(&self, samples: usize) -> Duration {
        Duration::from_secs_f64(samples as f64 / self.tuning.sample_rate_hz)
    }

    fn await_confirmation(&mut self, patience: Duration) -> Result<()> {
        let deadline = Instant::now() + patience;
        self.poll_status()?;
        while self.unconfirmed_bursts > 0 && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(2));
            self.poll_status()?;
        }
        Ok(())
    }

    /// The silence that ends a burst with a whole transfer.
    fn fill_samples(&self) -> usize {
        let held = self.pending.len();
        (held + TAIL_SAMPLES).next_multiple_of(self.output.mtu()) - held
    }

    fn room(&self) -> usize {
        self.output.mtu() - self.pending.len()
    }

    fn end_burst(&mut self, extra_mtus: usize) -> Result<()> {
        let mtu = self.output.mtu();
        self.write_silence(self.fill_samples(), extra_mtus == 0)?;
        self.burst = Burst::Ended;
        self.write_silence(extra_mtus * mtu, true)
    }

    fn write_silence(&mut self, mut count: usize, ends_burst: bool) -> Result<()> {
        while count > 0 {
            let piece = self.room().min(count);
            self.pending.resize(self.pending.len() + piece, Complex32::ZERO);
            count -= piece;
            if self.room() == 0 {
                self.send(ends_burst && count == 0)?;
            }
        }
        Ok(())
    }

    /// Hands the pending transfer to the driver.
    fn send(&mut self, ends_burst: bool) -> Result<()> {
        let ends_in_signal = self.pending.last().is_some_and(|x| *x != Complex32::ZERO);
        while !self.pending.is_empty() {
            match self.output.write(&self.pending, ends_burst, TIMEOUT) {
                Ok(0) | Err(Fault::Timeout) => {
                    self.counters.timeouts += 1;
                    self.watchdog.stalled(Fault::Timeout)?;
                }
                Ok(count) => {
                    self.counters.partial_writes += u64::from(count < self.pending.len());
                    self.pending.drain(..count.min(self.pending.len()));
                    self.watchdog.progressed();
                }
                Err(fault) => {
                    self.count(&fault);
                    self.watchdog.stalled(fault)?;
                }
            }
        }
        self.drained_at = self.drained_at.max(Instant::now()) + self.time_of(self.output.mtu());
        self.note_wait(ends_in_signal);
        self.unconfirmed_bursts += u64::from(ends_burst);
        self.poll_status()?;
        if self.burst == Burst::Starting {
            self.burst = Burst::Running;
        }
        Ok(())
    }

    fn note_wait(&mut self, ends_in_signal: bool) {
        let end = Instant::now();
        let length = end - std::mem::replace(&mut self.sent_at, end);
        let was_in_signal = std::mem::replace(&mut self.is_in_signal, ends_in_signal);
        let stands = |wait: &Wait| wait.length > length && end - wait.end < REPORT_DELAY;
        let longest =
            self.longest_wait.filter(stands).unwrap_or(Wait { length, end, was_in_signal });
        self.longest_wait = (self.burst == Burst::Running).then_some(longest);
    }

    /// Underflows are reported only here, never by a write.
    fn poll_status(&mut self) -> Result<()> {
        for _ in 0..if self.reports_status { MAX_EVENTS } else { 0 } {
            match self.output.status() {
                Ok(confirmed) => {
                    self.unconfirmed_bursts =
                        self.unconfirmed_bursts.saturating_sub(confirmed.into());
                }
                Err(Fault::Timeout) => break,
                Err(Fault::Unsupported) => {
                    self.reports_status = false;
                    break;
                }
                Err(fault @ Fault::Broken(_)) => return self.watchdog.stalled(fault),
                Err(fault) => self.count(&fault),
            }
        }
        Ok(())
    }

    fn count(&mut self, fault: &Fault) {
        match fault {
            Fault::Underflow if self.burst == Burst::Running => {
                let cuts =
                    self.longest_wait.take().map_or(self.is_in_signal, |wait| wait.was_in_signal);
                self.counters.underflows += u64::from(cuts);
            }
            Fault::Corruption => self.counters.corruptions += 1,
            _ => {}
        }
    }
}

/// Past full scale, a HackRF's driver wraps round to the opposite sign.
fn limit(value: f32, full_scale: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value.clamp(-full_scale, full_scale) }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel};

    use super::super::hardware::Moved;
    use super::*;

    const MTU: usize = 1000;

    /// Passes on each write with its flag, and has always just run dry.
    struct Recorder {
        writes: Sender<(Vec<Complex32>, bool)>,
        dry: bool,
    }

    impl Output for Recorder {
        fn mtu(&self) -> usize {
            MTU
        }

        fn set_active(&mut self, _: bool) -> Result<()> {
            Ok(())
        }

        fn write(&mut self, samples: &[Complex32], end_burst: bool, _: Duration) -> Moved {
            self.writes.send((samples.to_vec(), end_burst)).unwrap();
            self.dry = true;
            Ok(samples.len())
        }

        fn status(&mut self) -> std::result::Result<bool, Fault> {
            Err(if std::mem::take(&mut self.dry) { Fault::Underflow } else { Fault::Timeout })
        }
    }

    fn hackrf() -> (Sink, Receiver<(Vec<Complex32>, bool)>) {
        open(Family::HackRf)
    }

    fn open(family: Family) -> (Sink, Receiver<(Vec<Complex32>, bool)>) {
        let (writes, written) = channel();
        let tuning =
            Tuning { sample_rate_hz: 1e4, symbol_rate_hz: 1e3, frequency_hz: 1e9, shift_hz: 0.0 };
        let output = Box::new(Recorder { writes, dry: false });
        (Sink::new(output, "test".into(), tuning, family).lead_in().unwrap(), written)
    }

    #[test]
    fn a_hackrf_gets_whole_transfers_and_twenty_more_of_silence() {
        for len in [1, MTU - 1, MTU, 2 * MTU + 1] {
            let (mut sink, written) = hackrf();
            vec![Complex32::ONE; len].chunks(333).for_each(|piece| sink.write(piece).unwrap());
            sink.finish().unwrap();
            let (transfers, flags): (Vec<_>, Vec<_>) = written.iter().unzip();
            assert!(transfers.iter().all(|transfer| transfer.len() == MTU));
            assert_eq!(flags.iter().position(|&flag| flag), Some(flags.len() - 1));
            let air = transfers.concat();
            let loud: Vec<_> = (0..air.len()).filter(|&n| air[n] != Complex32::ZERO).collect();
            assert_eq!(loud, Vec::from_iter(15 * MTU..15 * MTU + len));
            assert!(air.len() >= (15 + len.div_ceil(MTU) + 20) * MTU);
        }
    }

    #[test]
    fn a_flush_sends_the_rest_once() {
        let (mut sink, written) = hackrf();
        sink.write(&[Complex32::new(1.2, -9.0), Complex32::new(f32::NAN, 0.5)]).unwrap();
        sink.flush().unwrap();
        sink.flush().unwrap();
        let after_lead: Vec<_> = written.try_iter().skip(15).collect();
        let [(transfer, true)] = &after_lead[..] else { panic!("not one flagged transfer") };
        assert_eq!(transfer[..2], [Complex32::new(1.0, -1.0), Complex32::new(0.0, 0.5)]);
        assert_eq!((sink.counters().clipped, sink.counters().samples), (2, 2));
    }

    #[test]
    fn a_lime_gets_its_whole_queue_of_silence_before_it_is_closed() {
        let (mut sink, written) = open(Family::Lime);
        sink.write(&[Complex32::ONE]).unwrap();
        sink.finish().unwrap();
        let after =
            written.iter().skip_while(|(transfer, _)| transfer[0] == Complex32::ZERO).skip(1);
        assert!(after.count() * MTU > 4 << 20);
    }

    #[test]
    fn running_dry_in_silence_is_not_counted() {
        let (mut sink, _written) = hackrf();
        for x in [Complex32::ZERO, Complex32::ONE, Complex32::ZERO] {
            sink.write(&[x; 5 * MTU]).unwrap();
        }
        assert_eq!(sink.counters().underflows, 5);
    }

    #[test]
    fn running_dry_counts_only_within_a_burst() {
        let (mut sink, _written) = hackrf();
        for _ in 0..2 {
            sink.write(&[Complex32::ONE; 3 * MTU + 10]).unwrap();
            sink.flush().unwrap();
        }
        // Four transfers a burst, so three places for a gap.
        assert_eq!(sink.finish().unwrap().underflows, 6);
    }
}
