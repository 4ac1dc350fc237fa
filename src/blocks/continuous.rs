//! A transmitter for live input, whose signal never runs dry.
//!
//! A radio takes samples at its own rate, whatever arrives. So this block makes each frame whole,
//! and only then looks for the next; if there is none it sends silence, which also pushes out the
//! driver's part-filled buffer. It is one block with a small buffer, because frames that waited
//! between blocks would add to the delay. It marks where each burst starts and ends.

use std::collections::VecDeque;
use std::sync::mpsc::channel;
use std::task::Poll;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::{Control, Source};
use crate::Result;
use crate::frame::Feed;
use crate::phy::transmitter::Mark;
use crate::phy::{Transmitter, TxSettings};

/// The samples that may wait for the sink.
const BUFFER_S: f64 = 0.002;
/// A sink that takes samples at any speed gets silence at little more than real time: each second
/// of it is charged this much, and it may be this far ahead.
const SILENCE_COST: f64 = 0.9;
const SILENCE_LEAD: Duration = Duration::from_millis(500);
const POLLING_PERIOD: Duration = Duration::from_millis(1);

/// What lies between the bursts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gaps {
    Silence,
    /// No samples at all, for a transmitter that is switched off meanwhile.
    Empty,
}

/// Sends what `next` gives, and silence while that is pending. `next` must not wait. It is told
/// whether the flowgraph has been stopped, and should then end soon; all that it gave is sent.
pub(crate) fn continuous_transmitter(
    next: impl FnMut(bool) -> Result<Poll<Option<Feed>>> + Send + 'static,
    settings: &TxSettings,
    sample_rate_hz: f64,
    control: &Control,
) -> Result<Source<Complex32>> {
    live_transmitter(next, settings, sample_rate_hz, Gaps::Silence, control)
}

/// The same, with a choice of what to send while `next` is pending.
pub(super) fn live_transmitter(
    mut next: impl FnMut(bool) -> Result<Poll<Option<Feed>>> + Send + 'static,
    settings: &TxSettings,
    sample_rate_hz: f64,
    gaps: Gaps,
    control: &Control,
) -> Result<Source<Complex32>> {
    let mut transmitter = Some(Transmitter::new(settings)?);
    let mut samples = Vec::new();
    let mut marks = VecDeque::<Mark>::new();
    let mut sent = 0;
    let mut silence_paid_until = Instant::now();
    let stop = control.clone();
    let (mark, edges) = channel();
    let source = Source::new(control, move |room| {
        while sent == samples.len() && !room.is_empty() {
            let Some(running) = &mut transmitter else { return Ok(None) };
            samples.clear();
            sent = 0;
            match next(stop.is_stopped())? {
                Poll::Ready(Some(feed)) => running.process_marked(feed, &mut samples, &mut marks),
                Poll::Ready(None) => {
                    running.process_marked(Feed::Pause, &mut samples, &mut marks);
                    transmitter.take().into_iter().for_each(|ended| ended.finish(&mut samples));
                }
                Poll::Pending => {
                    // After a frame this gives its filters' tail, and after silence nothing.
                    running.process_marked(Feed::Pause, &mut samples, &mut marks);
                    if !samples.is_empty() {
                        break;
                    }
                    let now = Instant::now();
                    if gaps == Gaps::Empty || silence_paid_until > now + SILENCE_LEAD {
                        std::thread::sleep(POLLING_PERIOD);
                        return Ok(Some(0));
                    }
                    let cost_s = SILENCE_COST * room.len() as f64 / sample_rate_hz;
                    silence_paid_until =
                        silence_paid_until.max(now) + Duration::from_secs_f64(cost_s);
                    samples.resize(room.len(), Complex32::ZERO);
                }
            }
        }
        if let Some(&Mark { edge, .. }) = marks.front().filter(|mark| mark.at == sent) {
            marks.pop_front();
            // The block that holds this closure holds the other end too.
            let _ = mark.send(edge);
        }
        let count = room.len().min(marks.front().map_or(samples.len(), |mark| mark.at) - sent);
        room[..count].copy_from_slice(&samples[sent..][..count]);
        sent += count;
        Ok(Some(count))
    });
    // Nothing waits behind a burst that is being sent, so its buffer adds no delay.
    let buffer =
        if gaps == Gaps::Empty { usize::MAX } else { (BUFFER_S * sample_rate_hz) as usize };
    Ok(source.ending_itself().with_buffer(buffer).with_edges(edges))
}
