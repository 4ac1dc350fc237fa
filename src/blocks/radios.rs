//! Blocks for radios. Each closes its stream as soon as its part is over.

use std::ops::ControlFlow;

use num_complex::Complex32;

use super::{Control, Sink, Source};
use crate::link::Monitor;
use crate::link::transmitter::PAUSE;
use crate::radio;

/// Decoders shed their lists above the first backlog, in seconds, until it is below the second.
const BEHIND_S: f64 = 0.25;
const CAUGHT_UP_S: f64 = 0.08;

/// Receives, and tells the monitor of overflows and of falling behind.
pub fn radio_source(
    radio: radio::Source,
    monitor: &Monitor,
    control: &Control,
) -> Source<Complex32> {
    let (mut radio, monitor) = (Some(radio), monitor.clone());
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
    let (mut radio, mut zeros, stop) = (Some(radio), pause, control.clone());
    Sink::new(control, move |samples, ended| {
        let Some(mut open) = radio.take() else { return Ok(ControlFlow::Break(())) };
        if stop.is_stopped() {
            report(open.counters());
            return Ok(ControlFlow::Break(()));
        }
        let trailing = samples.iter().rev().take_while(|x| **x == Complex32::ZERO).count();
        if trailing < samples.len() || zeros < pause {
            open.write(samples)?;
            zeros = if trailing < samples.len() { trailing } else { zeros + trailing };
            if zeros >= pause {
                open.flush()?;
            }
        }
        if ended {
            report(open.finish()?);
        } else {
            radio = Some(open);
        }
        Ok(ControlFlow::Continue(()))
    })
}

fn report(counters: radio::Counters) {
    let radio::Counters { samples, underflows, corruptions, timeouts, partial_writes, .. } =
        counters;
    tracing::info!(
        "sent {samples} samples: {underflows} underflows, {timeouts} timeouts, {partial_writes} partial writes"
    );
    if underflows + corruptions > 0 {
        tracing::warn!(
            "the signal had {} gaps, which cost frames; lower the sample rate or use --repeat",
            underflows + corruptions
        );
    }
}
