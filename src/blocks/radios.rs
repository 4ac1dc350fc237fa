//! Blocks for radios. Each closes its stream as soon as its part is over.

use std::ops::ControlFlow;

use num_complex::Complex32;

use super::control::OnAir;
use super::{Control, Sink, Source};
use crate::error::RadioError;
use crate::phy::Monitor;
use crate::phy::transmitter::PAUSE;
use crate::text::counted;
use crate::{Result, radio};

/// Decoders shed their lists above the first backlog, in seconds, until it is below the second.
const BEHIND_S: f64 = 0.25;
const CAUGHT_UP_S: f64 = 0.08;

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

/// Transmits. It flushes the radio at each pause, drains it at the end, and cuts it on a stop.
pub fn radio_sink(radio: radio::Sink, control: &Control) -> Sink<Complex32> {
    let tuning = radio.tuning();
    let pause = (tuning.sample_rate_hz / tuning.symbol_rate_hz * PAUSE as f64 / 2.0) as usize;
    // The zeros since the last signal. A pause is flushed once, and the rest of it left out.
    let mut zeros = pause;
    transmitting(radio, control, Control::is_stopped, move |radio, samples| {
        let trailing = samples.iter().rev().take_while(|x| **x == Complex32::ZERO).count();
        if trailing < samples.len() || zeros < pause {
            radio.write(samples)?;
            zeros = if trailing < samples.len() { trailing } else { zeros + trailing };
            if zeros >= pause {
                radio.flush()?;
            }
        }
        Ok(())
    })
}

/// Transmits a signal that brings its own silence, to its end unless the flowgraph is aborted.
pub(crate) fn continuous_radio_sink(radio: radio::Sink, control: &Control) -> Sink<Complex32> {
    transmitting(radio, control, Control::is_aborted, radio::Sink::write)
}

/// Fields drop in order, so the radio is closed before it is said to be.
struct Keyed {
    radio: radio::Sink,
    _on_air: OnAir,
}

fn transmitting(
    radio: radio::Sink,
    control: &Control,
    is_cut: fn(&Control) -> bool,
    mut write: impl FnMut(&mut radio::Sink, &[Complex32]) -> Result<()> + Send + 'static,
) -> Sink<Complex32> {
    let mut keyed = Some(Keyed { radio, _on_air: control.go_on_air() });
    let stop = control.clone();
    Sink::new(control, move |samples, is_last| {
        let Some(mut open) = keyed.take() else { return Ok(ControlFlow::Break(())) };
        if is_cut(&stop) {
            report(open.radio.counters());
            return Ok(ControlFlow::Break(()));
        }
        let gaps_before = gaps(open.radio.counters());
        write(&mut open.radio, samples)?;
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
