//! Sends a [`Payload`], with the flowgraph that suits it.

use std::time::Duration;

use super::{chain, flowgraph, run, transmit};
use crate::blocks::{self, Control};
use crate::frame::Waveform;
use crate::host::{Payload, Schedule, Scheduler};
use crate::iq::Writer;
use crate::phy::TxSettings;
use crate::{Result, radio};

/// Sends a payload through a radio, with the rates and the shift that the radio granted.
///
/// Live input goes out as it comes, with silence only between frames.
pub fn send_by_radio(
    payload: Payload,
    settings: &TxSettings,
    schedule: &Schedule,
    radio: radio::Sink,
    control: &Control,
) -> Result<()> {
    let tuning = radio.tuning();
    let mut settings = settings.clone();
    settings.waveform = Waveform::of_radio(tuning, settings.waveform.rolloff);
    // A stop would cut a row of blocks off before the closing call sign got through it.
    let is_continuous = payload.is_live() || schedule.callsign.is_some();
    let mut scheduler = Scheduler::new(payload, &settings, schedule, tuning.symbol_rate_hz)?;
    if !is_continuous {
        let source = blocks::scheduled_source(scheduler, control);
        return transmit(source, &settings, blocks::radio_sink(radio, control), control);
    }
    let next = move |is_stopped| {
        if is_stopped {
            scheduler.stop();
        }
        scheduler.poll(Duration::ZERO)
    };
    let source = blocks::continuous_transmitter(next, &settings, tuning.sample_rate_hz, control)?;
    let mut graph = flowgraph()?;
    let row =
        [graph.add(source).id(), graph.add(blocks::continuous_radio_sink(radio, control)).id()];
    chain(&mut graph, &row)?;
    run(graph, control)
}

/// Sends a payload to a recording or a pipe. The symbol rate times the call sign.
pub fn send_to_recording(
    payload: Payload,
    settings: &TxSettings,
    schedule: &Schedule,
    writer: Writer,
    symbol_rate_hz: f64,
    control: &Control,
) -> Result<()> {
    let scheduler = Scheduler::new(payload, settings, schedule, symbol_rate_hz)?;
    let source = blocks::scheduled_source(scheduler, control);
    transmit(source, settings, blocks::recording_sink(writer, control), control)
}
