//! The two ends of a survey.

use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex32;

use super::transmit::PIECE;
use super::{Control, Source, Stage};
use crate::radio::GainControl;
use crate::survey::{Listener, Sender};

/// Gives a survey's samples, and after a stop the announcements of that. With a radio's `gain`, it
/// sets that for each step; the plan must then allow for the queue between it and the air.
pub(crate) fn survey_source(
    mut sender: Sender,
    mut gain: Option<GainControl>,
    control: &Control,
) -> Source<Complex32> {
    let changes = if gain.is_some() { sender.leave_gains_to_radio() } else { Vec::new() };
    let mut changes = changes.into_iter().peekable();
    let stop = control.clone();
    let mut made = Vec::new();
    let mut used = 0;
    let mut given = 0;
    let source = Source::new(control, move |room| {
        gain.take_if(|_| room.is_empty() || stop.is_stopped());
        if let Some(gain) = &mut gain
            && let Some(change) = changes.next_if(|change| change.after_samples <= given)
        {
            gain.set(change.gain_db)?;
        }
        if used == made.len() {
            if stop.is_stopped() {
                sender.stop();
            }
            made.clear();
            used = 0;
            if room.is_empty() || !sender.next(&mut made) {
                return Ok(None);
            }
        }
        let count = room.len().min(made.len() - used);
        room[..count].copy_from_slice(&made[used..][..count]);
        used += count;
        given += count as u64;
        Ok(Some(count))
    });
    source.ending_itself()
}

/// Shows a listener the samples on their way to the receiver.
pub(crate) fn survey_meter(listener: Arc<Mutex<Listener>>) -> Stage<Complex32, Complex32> {
    Stage::new(PIECE, move |samples, _, passed| {
        listener.lock().unwrap_or_else(PoisonError::into_inner).hear(samples);
        passed.extend_from_slice(samples);
    })
}
