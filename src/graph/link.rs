//! The two-way link's flowgraph: three rows of blocks around one endpoint.
//!
//! ```text
//! interface → queue
//! transmitter → radio or pipe
//! radio or pipe → frame finder → decoders → deshaper → deframer → interface
//! ```
//!
//! In half duplex the marks on the transmitter's samples turn the radio round.

use std::path::Path;
use std::sync::Arc;

use num_complex::Complex32;

use super::{add_receiver, chain, flowgraph, run};
use crate::Result;
use crate::blocks::{self, Control, Gaps, Pipes, Sink, Source};
use crate::error::require;
use crate::frame::Waveform;
use crate::host::pipes;
use crate::iq::Format;
use crate::phy::{Backoff, Monitor, Reception, RxSettings, TxSettings};
use crate::radio::{self, Duplex, HalfDuplex, Tuning};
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
    medium: Medium,
}

enum Medium {
    Duplex { sink: Box<Sink<Complex32>>, source: Source<Complex32> },
    HalfDuplex { sink: Box<radio::BurstSink>, source: Source<Complex32> },
    Pipes(Pipes),
}

impl Air {
    /// Clipping at this back-off leaves the fastest mode usable.
    pub const DEFAULT_BACKOFF_DB: f64 = 9.0;

    /// Radios that are open, for pulses with this roll-off.
    pub fn radios(Duplex { sink, source }: Duplex, rolloff: f64, control: &Control) -> Self {
        let tunings = [sink.tuning(), source.tuning()];
        let monitor = Monitor::default();
        let medium = Medium::Duplex {
            sink: Box::new(blocks::continuous_radio_sink(sink, control)),
            source: blocks::radio_source(source, &monitor, control),
        };
        Self::on_radios(medium, tunings, rolloff, monitor)
    }

    /// The same for a half-duplex link.
    pub fn half_duplex_radios(radios: HalfDuplex, rolloff: f64, control: &Control) -> Self {
        let HalfDuplex { sender, source } = radios;
        let tunings = [sender.sink.tuning(), source.tuning()];
        let monitor = Monitor::default();
        let source = blocks::radio_source(source, &monitor, control);
        Self::on_radios(
            Medium::HalfDuplex { sink: Box::new(sender), source },
            tunings,
            rolloff,
            monitor,
        )
    }

    fn on_radios(
        medium: Medium,
        [sent, heard]: [Tuning; 2],
        rolloff: f64,
        monitor: Monitor,
    ) -> Self {
        let mut receiver =
            RxSettings { waveform: Waveform::of_radio(heard, rolloff), ..RxSettings::default() };
        let tolerance_hz = radio::carrier_tolerance_hz(heard.frequency_hz);
        receiver.search = receiver.search.max(tolerance_hz / heard.symbol_rate_hz);
        Self {
            backoff_db: Self::DEFAULT_BACKOFF_DB,
            receiver,
            monitor,
            waveform: Waveform::of_radio(sent, rolloff),
            sample_rate_hz: sent.sample_rate_hz,
            medium,
        }
    }

    /// Pipes of cf32, paced at the sample rate. Named pipes may open in any order, and their other
    /// ends may come and go. `-` is standard output or input, and a file will also do. They serve
    /// a link of either duplex.
    pub fn pipes(
        output: &Path,
        input: &Path,
        waveform: Waveform,
        sample_rate_hz: f64,
        _control: &Control,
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
        for path in [output, input] {
            let format = Format::of_path(path).unwrap_or(Format::Cf32);
            require!(
                format == Format::Cf32,
                "{} is named as {format}, but a link's samples are bare cf32; name it otherwise",
                path.display()
            );
        }
        let input = pipes::Input::open(input, sample_rate_hz)?;
        let output = pipes::Output::open(output, sample_rate_hz)?;
        Ok(Self {
            backoff_db: Self::DEFAULT_BACKOFF_DB,
            receiver: RxSettings { waveform, ..RxSettings::default() },
            monitor: Monitor::default(),
            waveform,
            sample_rate_hz,
            medium: Medium::Pipes(Pipes { input, output }),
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
    let is_half_duplex = link.endpoint().is_half_duplex();
    let gaps =
        if matches!(air.medium, Medium::HalfDuplex { .. }) { Gaps::Empty } else { Gaps::Silence };
    require!(
        matches!(air.medium, Medium::Pipes(_)) || is_half_duplex == (gaps == Gaps::Empty),
        "a half-duplex link needs half-duplex radios, and a full-duplex link full-duplex ones"
    );
    let (mut source, sink) = match air.medium {
        Medium::Duplex { sink, source } => (source, *sink),
        Medium::HalfDuplex { sink, source } => {
            (source, blocks::burst_radio_sink(*sink, link.clone(), control))
        }
        Medium::Pipes(pipes) => pipes.into_blocks(link.clone(), control),
    };
    if is_half_duplex {
        air.receiver.validate()?;
        interface.prepare_for_half_duplex();
        source = blocks::sensing(source, link.clone(), air.receiver.waveform);
    }
    let interface = Arc::new(interface);
    let mut graph = flowgraph()?;

    let packets =
        graph.add(blocks::interface_source(interface.clone(), link.clone(), control)).id();
    let queue = graph.add(blocks::link_queue(link.clone(), control)).id();
    chain(&mut graph, &[packets, queue])?;

    let transmitter =
        blocks::link_transmitter(link.clone(), &settings, air.sample_rate_hz, gaps, control)?;
    let sending = [graph.add(transmitter).id(), graph.add(sink).id()];
    chain(&mut graph, &sending)?;

    let samples = graph.add(source).id();
    let frames = add_receiver(&mut graph, samples, &air.receiver, &air.monitor)?;
    let delivery = graph.add(blocks::link_receiver(link.clone(), interface, watch, control)).id();
    chain(&mut graph, &[frames, delivery])?;
    run(graph, control)
}
