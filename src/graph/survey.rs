//! The flowgraphs of a [survey](crate::survey)'s two ends.

use std::sync::{Arc, Mutex, PoisonError};
use std::task::Poll;
use std::time::Duration;

use num_complex::Complex32;

use super::send::run_pair;
use super::{Receptions, add_receiver, chain, flowgraph};
use crate::blocks::{self, Control, Item, Source};
use crate::error::require;
use crate::frame::Waveform;
use crate::iq::Writer;
use crate::phy::Monitor;
use crate::survey::{Listener, Plan, Sender};
use crate::{Result, radio};

/// Sends a survey through a radio, which should have been opened at the plan's lowest gain.
///
/// Each gain is rounded down to one that the radio has. A plan without gains takes the present one.
pub fn survey_by_radio(
    plan: &Plan,
    radio: radio::Sink,
    mut gain: radio::GainControl,
    control: &Control,
) -> Result<()> {
    let tuning = radio.tuning();
    let mut plan = plan.clone();
    if plan.gains_db.is_empty() {
        plan.gains_db.push(gain.db());
    }
    plan.gains_db = plan.gains_db.iter().map(|&db| gain.granted_db(db)).collect::<Result<_>>()?;
    plan.gains_db.dedup();
    gain.set(plan.gains_db[0])?;
    // The gain is set by the source, which runs a buffer ahead of the radio.
    let queue_s = gain.queue_s() + Complex32::IN_FLIGHT as f64 / tuning.sample_rate_hz;
    let queue_symbols = (queue_s * tuning.symbol_rate_hz).ceil();
    require!(
        queue_symbols < u32::MAX.into(),
        "the radio's queue is too long for a survey; shorten it"
    );
    plan.queue_symbols = queue_symbols as u32;
    plan.driver = gain.driver().into();
    plan.amplifier = gain.settings().amplifier;

    let sender = Sender::new(&plan, Waveform::of_radio(tuning, gain.settings().rolloff))?;
    announce(&plan, &sender, tuning.symbol_rate_hz);
    let source = blocks::survey_source(sender, Some(gain), control);
    run_pair(source, blocks::continuous_radio_sink(radio, control), control)
}

/// Sends a survey to a recording or a pipe. Its gains scale the samples, and the highest leaves
/// them as they are.
pub fn survey_to_recording(
    plan: &Plan,
    waveform: Waveform,
    writer: Writer,
    symbol_rate_hz: f64,
    control: &Control,
) -> Result<()> {
    let sender = Sender::new(plan, waveform)?;
    announce(plan, &sender, symbol_rate_hz);
    let source = blocks::survey_source(sender, None, control);
    run_pair(source, blocks::recording_sink(writer, control), control)
}

fn announce(plan: &Plan, sender: &Sender, symbol_rate_hz: f64) {
    tracing::info!(
        "sending {} of {}, which take {:.1} s",
        crate::text::counted(plan.steps() as u64, "step"),
        crate::text::counted(plan.frames.into(), "frame"),
        sender.symbols() as f64 / symbol_rate_hz
    );
}

/// Feeds a listener from a source, until the plan or the source ends or the flowgraph is stopped.
/// `watch` sees the listener after each frame, and several times a second.
///
/// After an error, such as a radio that was unplugged, the listener still holds what it heard.
pub fn hear_survey(
    source: Source<Complex32>,
    listener: &Arc<Mutex<Listener>>,
    monitor: &Monitor,
    control: &Control,
    mut watch: impl FnMut(&Listener),
) -> Result<()> {
    let lock = || listener.lock().unwrap_or_else(PoisonError::into_inner);
    let settings = lock().settings().clone();
    let mut graph = flowgraph()?;
    let row = [graph.add(source).id(), graph.add(blocks::survey_meter(listener.clone())).id()];
    chain(&mut graph, &row)?;
    let last = add_receiver(&mut graph, row[1], &settings, monitor)?;
    let mut frames = Receptions::start(graph, last, control)?;
    loop {
        let frame = match frames.poll(Duration::from_millis(100)) {
            Poll::Ready(None) => return frames.finish(),
            Poll::Ready(frame) => frame,
            Poll::Pending => None,
        };
        let mut listener = lock();
        frame.iter().for_each(|frame| listener.accept(frame));
        watch(&listener);
        if listener.is_over() {
            control.stop();
        }
    }
}
