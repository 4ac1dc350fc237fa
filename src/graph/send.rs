//! Sends a [`Payload`], with the flowgraph that suits it.

use std::time::Duration;

use num_complex::Complex32;

use super::{chain, flowgraph, run, transmit};
use crate::blocks::{self, Control, Sink, Source};
use crate::frame::Waveform;
use crate::host::{Feeder, Payload};
use crate::iq::Writer;
use crate::phy::TxSettings;
use crate::transport::Schedule;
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
    let mut feeder = Feeder::new(payload, &settings, schedule, tuning.symbol_rate_hz)?;
    if !is_continuous {
        let source = blocks::scheduled_source(feeder, control);
        return transmit(source, &settings, blocks::radio_sink(radio, control), control);
    }
    let next = move |is_stopped| {
        if is_stopped {
            feeder.stop();
        }
        feeder.poll(Duration::ZERO)
    };
    let source = blocks::continuous_transmitter(next, &settings, tuning.sample_rate_hz, control)?;
    run_pair(source, blocks::continuous_radio_sink(radio, control), control)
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
    let is_unbuffered = payload.is_unbuffered();
    let feeder = Feeder::new(payload, settings, schedule, symbol_rate_hz)?;
    let sink = blocks::recording_sink(writer, control);
    if is_unbuffered {
        return run_pair(blocks::unbuffered_transmitter(feeder, settings, control)?, sink, control);
    }
    transmit(blocks::scheduled_source(feeder, control), settings, sink, control)
}

pub(super) fn run_pair(
    source: Source<Complex32>,
    sink: Sink<Complex32>,
    control: &Control,
) -> Result<()> {
    let mut graph = flowgraph()?;
    let row = [graph.add(source).id(), graph.add(sink).id()];
    chain(&mut graph, &row)?;
    run(graph, control)
}
