//! The two-way link's flowgraph: three rows of blocks around one endpoint.
//!
//! ```text
//! interface → queue
//! transmitter → radio or pipe
//! radio or pipe → frame finder → decoders → deshaper → deframer → interface
//! ```

use std::path::Path;
use std::sync::Arc;

use num_complex::Complex32;

use super::{add_receiver, chain, flowgraph, run};
use crate::Result;
use crate::blocks::{self, Control, Sink, Source};
use crate::error::require;
use crate::frame::Waveform;
use crate::host::pipes;
use crate::phy::{Backoff, Monitor, Reception, RxSettings, TxSettings};
use crate::radio::{self, Duplex};
use crate::tunnel::{Interface, Link};

/// Where a link's samples go and come from.
#[non_exhaustive]
pub struct Air {
    /// How far the mean power lies below full scale. It is the same in every mode, so that one
    /// measurement of the SINR serves to choose among them all.
    pub backoff_db: f64,
    /// The receiver's settings.
    pub receiver: RxSettings,
    /// The receiver's counts and measurements.
    pub monitor: Monitor,
    waveform: Waveform,
    sample_rate_hz: f64,
    sink: Sink<Complex32>,
    source: Source<Complex32>,
}

impl Air {
    /// Clipping at this back-off leaves the fastest mode usable.
    pub const DEFAULT_BACKOFF_DB: f64 = 9.0;

    /// Radios that are open, for pulses with this roll-off.
    pub fn radios(Duplex { sink, source }: Duplex, rolloff: f64, control: &Control) -> Self {
        let heard = source.tuning();
        let mut receiver =
            RxSettings { waveform: Waveform::of_radio(heard, rolloff), ..RxSettings::default() };
        let tolerance_hz = radio::carrier_tolerance_hz(heard.frequency_hz);
        receiver.search = receiver.search.max(tolerance_hz / heard.symbol_rate_hz);
        let monitor = Monitor::default();
        Self {
            backoff_db: Self::DEFAULT_BACKOFF_DB,
            receiver,
            waveform: Waveform::of_radio(sink.tuning(), rolloff),
            sample_rate_hz: sink.tuning().sample_rate_hz,
            sink: blocks::continuous_radio_sink(sink, control),
            source: blocks::radio_source(source, &monitor, control),
            monitor,
        }
    }

    /// Pipes of cf32, paced at the sample rate. Named pipes may open in any order, and their other
    /// ends may come and go. `-` is standard output or input, and a file will also do.
    pub fn pipes(
        output: &Path,
        input: &Path,
        waveform: Waveform,
        sample_rate_hz: f64,
        control: &Control,
    ) -> Result<Self> {
        require!(
            (1e3..=1e10).contains(&sample_rate_hz),
            "the sample rate is {sample_rate_hz}; give 1e3 to 1e10"
        );
        require!(
            !input.is_file() || !same_file::is_same_file(input, output).unwrap_or(false),
            "{} would be overwritten while it is read; write another file",
            input.display()
        );
        let source = blocks::pipe_source(pipes::Input::open(input, sample_rate_hz)?, control);
        Ok(Self {
            backoff_db: Self::DEFAULT_BACKOFF_DB,
            receiver: RxSettings { waveform, ..RxSettings::default() },
            monitor: Monitor::default(),
            waveform,
            sample_rate_hz,
            sink: blocks::pipe_sink(pipes::Output::open(output, sample_rate_hz)?, control),
            source,
        })
    }
}

/// Runs one end of a link until it is stopped or its input ends. `watch` is shown every frame that
/// the receiver finds, and must not wait.
pub fn link(
    link: &Link,
    interface: Interface,
    air: Air,
    watch: impl FnMut(Reception) + Send + 'static,
    control: &Control,
) -> Result<()> {
    let mut settings = TxSettings::new(link.endpoint().first_mode());
    settings.waveform = air.waveform;
    settings.backoff = Some(Backoff::Db(air.backoff_db));
    let interface = Arc::new(interface);
    let mut graph = flowgraph()?;

    let packets = graph.add(blocks::interface_source(interface.clone(), control)).id();
    let queue = graph.add(blocks::link_queue(link.clone(), control)).id();
    chain(&mut graph, &[packets, queue])?;

    let transmitter =
        blocks::link_transmitter(link.clone(), &settings, air.sample_rate_hz, control)?;
    let sending = [graph.add(transmitter).id(), graph.add(air.sink).id()];
    chain(&mut graph, &sending)?;

    let samples = graph.add(air.source).id();
    let frames = add_receiver(&mut graph, samples, &air.receiver, &air.monitor)?;
    let delivery = graph.add(blocks::link_receiver(link.clone(), interface, watch, control)).id();
    chain(&mut graph, &[frames, delivery])?;
    run(graph, control)
}
