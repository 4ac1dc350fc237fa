//! Blocks for radios. Each closes its stream as soon as its part is over.

use std::ops::ControlFlow;
use std::time::Duration;

use num_complex::Complex32;

use super::control::OnAir;
use super::{Control, Sink, Source};
use crate::error::RadioError;
use crate::phy::Monitor;
use crate::phy::transmitter::Edge;
use crate::text::counted;
use crate::{Result, radio};

/// Decoders shed their lists above the first backlog, in seconds, until it is below the second.
const BEHIND_S: f64 = 0.25;
const CAUGHT_UP_S: f64 = 0.08;
/// A stream without marks has paused once it has stalled in silence for this long.
const STALL: Duration = Duration::from_millis(20);

/// Receives, and tells the monitor of overflows and of falling behind.
pub fn radio_source(
    radio: radio::Source,
    monitor: &Monitor,
    control: &Control,
) -> Source<Complex32> {
    let mut radio = Some(radio);
    let monitor = monitor.clone();
    Source::new(control, move |room| {
        radio.take_if(|_| room.is_empty());
        let Some(radio) = &mut radio else { return Ok(None) };
        let count = radio.read(room);
        monitor.radio(radio.counters());
        let is_behind =
            radio.backlog_s() > if monitor.is_behind() { CAUGHT_UP_S } else { BEHIND_S };
        if monitor.set_behind(is_behind).is_some_and(u64::is_power_of_two) {
            tracing::warn!(
                "the receiver is falling behind, so it sheds list decoding until it catches up; \
                 lower the sample or symbol rate"
            );
        }
        count.map(Some)
    })
}

/// Transmits. It flushes the radio after each burst, drains it at the end, and cuts it on a stop.
///
/// The transmitter's blocks mark their bursts, and the silence between those is left out. Any other
/// stream is sent whole, and flushed whenever it stalls in silence.
pub fn radio_sink(radio: radio::Sink, control: &Control) -> Sink<Complex32> {
    let mut latest_edge = None;
    let mut is_silent = false;
    let sink = transmitting(radio, control, Control::is_stopped, move |radio, samples, edge| {
        latest_edge = edge.or(latest_edge);
        is_silent = samples.last().map_or(is_silent, |x| *x == Complex32::ZERO);
        match latest_edge {
            Some(Edge::End) => radio.flush(),
            None if samples.is_empty() && is_silent => radio.flush(),
            Some(Edge::Start) | None => radio.write(samples),
        }
    });
    sink.noticing_stalls(STALL)
}

/// Transmits a signal that brings its own silence, to its end unless the flowgraph is aborted.
pub(crate) fn continuous_radio_sink(radio: radio::Sink, control: &Control) -> Sink<Complex32> {
    transmitting(radio, control, Control::is_aborted, |radio, samples, _| radio.write(samples))
}

/// What a block transmits with.
pub(super) trait Radio: Send + 'static {
    fn counters(&self) -> radio::Counters;
    /// Sends what is still queued, and closes.
    fn finish(self) -> Result<radio::Counters>;
}

impl Radio for radio::Sink {
    fn counters(&self) -> radio::Counters {
        self.counters()
    }

    fn finish(self) -> Result<radio::Counters> {
        self.finish()
    }
}

impl Radio for radio::BurstSink {
    fn counters(&self) -> radio::Counters {
        self.sink.counters()
    }

    /// Each burst has left by the time that its end has been taken.
    fn finish(self) -> Result<radio::Counters> {
        Ok(self.sink.counters())
    }
}

/// Fields drop in order, so the radio is closed before it is said to be.
struct Keyed<R> {
    radio: R,
    _on_air: OnAir,
}

pub(super) fn transmitting<R: Radio>(
    radio: R,
    control: &Control,
    is_cut: fn(&Control) -> bool,
    mut write: impl FnMut(&mut R, &[Complex32], Option<Edge>) -> Result<()> + Send + 'static,
) -> Sink<Complex32> {
    let mut keyed = Some(Keyed { radio, _on_air: control.go_on_air() });
    let stop = control.clone();
    Sink::marked(control, move |samples, edge, is_last| {
        let Some(mut open) = keyed.take() else { return Ok(ControlFlow::Break(())) };
        if is_cut(&stop) {
            report(open.radio.counters());
            return Ok(ControlFlow::Break(()));
        }
        let gaps_before = gaps(open.radio.counters());
        write(&mut open.radio, samples, edge)?;
        if is_last {
            report(open.radio.finish()?);
            return Ok(ControlFlow::Break(()));
        }
        // An endless transmission would otherwise never tell.
        let gaps = gaps(open.radio.counters());
        if gaps.checked_ilog2() > gaps_before.checked_ilog2() {
            tracing::warn!("the radio has run dry within a frame ({gaps} so far)");
        }
        keyed = Some(open);
        Ok(ControlFlow::Continue(()))
    })
}

fn gaps(counters: radio::Counters) -> u64 {
    counters.underflows + counters.corruptions
}

fn report(counters: radio::Counters) {
    tracing::info!(
        "sent {}: {}, {}, {}",
        counted(counters.samples, "sample"),
        counted(counters.underflows, "underflow"),
        counted(counters.timeouts, "timeout"),
        counted(counters.partial_writes, "partial write")
    );
    if gaps(counters) > 0 {
        tracing::warn!("{}", RadioError::Underflow { gaps: gaps(counters) });
    }
}
