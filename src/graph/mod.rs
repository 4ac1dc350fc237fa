//! The flowgraphs of the transmitter, the receiver and the loopback.
//!
//! [`transmit`], [`receive`] and [`loopback`] run them whole. [`add_transmitter`] and
//! [`add_receiver`] wire the same blocks into a flowgraph of your own, for [`run`].
//! [`send_by_radio`] and [`send_to_recording`] send a payload as `gam tx` does, and [`link()`] runs
//! one end of the two-way link. [`survey_by_radio`], [`survey_to_recording`] and [`hear_survey`] are
//! the ends of `gam survey`.

mod environment;
mod link;
mod runtime;
mod send;
mod survey;

use std::sync::{Arc, Mutex};

use futuresdr::runtime::{BlockId, Flowgraph};
use num_complex::Complex32;

use crate::blocks::{self, Control, Parcel, Sink, Source};
use crate::channel::Channel;
use crate::frame::Feed;
use crate::phy::{Monitor, RxSettings, TxSettings};
use crate::{Error, Result};

pub(crate) use environment::ignore_local_config;
pub use link::{Air, link};
pub use runtime::{Receptions, run};
pub use send::{send_by_radio, send_to_recording};
pub use survey::{hear_survey, survey_by_radio, survey_to_recording};

/// An empty flowgraph, or the reason why FutureSDR could not run one here.
fn flowgraph() -> Result<Flowgraph> {
    environment::check().map(|()| Flowgraph::new())
}

/// Connects blocks in a row, each one's `output` to the next one's `input`.
pub fn chain(graph: &mut Flowgraph, blocks: &[BlockId]) -> Result<()> {
    let joined = blocks
        .windows(2)
        .try_for_each(|pair| graph.stream_dyn(pair[0], "output", pair[1], "input"));
    joined.map_err(|error| Error::Failed(format!("cannot connect the flowgraph: {error}")))
}

/// Adds the transmitter after a block that gives [`Feed`] parcels. Returns the block whose output
/// is the samples.
pub fn add_transmitter(
    graph: &mut Flowgraph,
    source: BlockId,
    settings: &TxSettings,
) -> Result<BlockId> {
    let row = [
        source,
        graph.add(blocks::framer(settings)?).id(),
        graph.add(blocks::shaper()).id(),
        graph.add(blocks::encoder()).id(),
        graph.add(blocks::mapper()).id(),
        graph.add(blocks::pilots(settings)?).id(),
        graph.add(blocks::pulse_filter(settings)?).id(),
    ];
    chain(graph, &row).map(|()| row[row.len() - 1])
}

/// Adds the receiver after a block that gives samples. Returns the block whose output is
/// [`Reception`](crate::phy::Reception) parcels.
pub fn add_receiver(
    graph: &mut Flowgraph,
    source: BlockId,
    settings: &RxSettings,
    monitor: &Monitor,
) -> Result<BlockId> {
    let finder = graph.add(blocks::frame_finder(settings, monitor)?).id();
    chain(graph, &[source, finder])?;
    add_decoders(graph, finder, settings, monitor)
}

/// Adds all of the receiver that follows its frame finder.
fn add_decoders(
    graph: &mut Flowgraph,
    finder: BlockId,
    settings: &RxSettings,
    monitor: &Monitor,
) -> Result<BlockId> {
    let mut row = vec![finder];
    for lane in 0..settings.threads {
        row.push(graph.add(blocks::decoder(settings, monitor, lane)?).id());
    }
    row.extend([graph.add(blocks::deshaper()).id(), graph.add(blocks::deframer(monitor)).id()]);
    chain(graph, &row).map(|()| row[row.len() - 1])
}

/// Runs the transmitter until its source ends.
pub fn transmit(
    source: Source<Parcel<Feed>>,
    settings: &TxSettings,
    sink: Sink<Complex32>,
    control: &Control,
) -> Result<()> {
    let mut graph = flowgraph()?;
    let source = graph.add(source).id();
    let sink = graph.add(sink).id();
    let samples = add_transmitter(&mut graph, source, settings)?;
    chain(&mut graph, &[samples, sink])?;
    run(graph, control)
}

/// Runs samples through the channel until their source ends.
pub(crate) fn disturb(
    source: Source<Complex32>,
    channel: Channel,
    sink: Sink<Complex32>,
    control: &Control,
) -> Result<()> {
    let mut graph = flowgraph()?;
    let channel = blocks::channel(Arc::new(Mutex::new(channel)));
    let row = [graph.add(source).id(), graph.add(channel).id(), graph.add(sink).id()];
    chain(&mut graph, &row)?;
    run(graph, control)
}

/// Starts the receiver.
pub fn receive(
    source: Source<Complex32>,
    settings: &RxSettings,
    monitor: &Monitor,
    control: &Control,
) -> Result<Receptions> {
    let mut graph = flowgraph()?;
    let frames = if source.is_stored() {
        let finder = graph.add(source.fused(blocks::frame_finder(settings, monitor)?)).id();
        add_decoders(&mut graph, finder, settings, monitor)?
    } else {
        let source = graph.add(source).id();
        add_receiver(&mut graph, source, settings, monitor)?
    };
    Receptions::start(graph, frames, control)
}

/// Starts transmitter, channel and receiver in one flowgraph. The channel must have been made for
/// the transmitter's [`power`](TxSettings::power).
pub fn loopback(
    source: Source<Parcel<Feed>>,
    (tx, rx): (&TxSettings, &RxSettings),
    channel: Arc<Mutex<Channel>>,
    monitor: &Monitor,
    control: &Control,
) -> Result<Receptions> {
    let mut graph = flowgraph()?;
    let source = graph.add(source).id();
    let channel = graph.add(blocks::channel(channel)).id();
    let samples = add_transmitter(&mut graph, source, tx)?;
    chain(&mut graph, &[samples, channel])?;
    let frames = add_receiver(&mut graph, channel, rx, monitor)?;
    Receptions::start(graph, frames, control)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{FrameLength, Mode};
    use crate::phy::Transmitter;

    #[test]
    fn a_stored_source_gives_the_frames_of_a_live_one_however_it_ends() {
        let tx = TxSettings::new(Mode::named("pb-2", FrameLength::Short).unwrap());
        let mut transmitter = Transmitter::new(&tx).unwrap();
        let mut samples = Vec::new();
        (0..23).for_each(|_| transmitter.process(Feed::Pattern, &mut samples));
        transmitter.finish(&mut samples);
        for ending in ["end", "stop", "error"] {
            let times = |is_stored: bool| {
                let control = Control::default();
                let stop = control.clone();
                let mut left = samples.clone().into_iter();
                let source = Source::new(&control, move |room| {
                    match room.iter_mut().zip(&mut left).map(|(slot, x)| *slot = x).count() {
                        0 if ending == "error" => Err(Error::Failed("unplugged".into())),
                        0 if ending == "end" => Ok(None),
                        0 => {
                            stop.stop();
                            Ok(Some(0))
                        }
                        count => Ok(Some(count)),
                    }
                });
                let source = if is_stored { source.stored() } else { source };
                let mut frames =
                    receive(source, &RxSettings::default(), &Monitor::default(), &control).unwrap();
                let intact = frames.by_ref().filter(|frame| frame.is_intact());
                let times: Vec<f64> = intact.map(|frame| frame.time_symbols()).collect();
                assert_eq!(frames.finish().is_err(), ending == "error");
                times
            };
            assert_eq!(times(true).len(), 23, "{ending}");
            assert_eq!(times(true), times(false), "{ending}");
        }
    }

    #[test]
    fn frames_arrive_although_a_lanes_decoder_is_missing() {
        let control = Control::default();
        let monitor = Monitor::default();
        let tx = TxSettings::new(Mode::named("pb-2", FrameLength::Short).unwrap());
        let rx = RxSettings { threads: 3, ..RxSettings::default() };
        let mut graph = flowgraph().unwrap();
        let feeds = std::iter::repeat_with(|| Ok(Feed::Pattern)).take(6);
        let source = graph.add(blocks::feed_source(feeds, None, &control)).id();
        let row = [
            add_transmitter(&mut graph, source, &tx).unwrap(),
            graph.add(blocks::frame_finder(&rx, &monitor).unwrap()).id(),
            graph.add(blocks::decoder(&rx, &monitor, 0).unwrap()).id(),
            graph.add(blocks::deshaper()).id(),
            graph.add(blocks::deframer(&monitor)).id(),
        ];
        chain(&mut graph, &row).unwrap();
        let frames = Receptions::start(graph, row[4], &control).unwrap();
        assert_eq!(frames.filter(|frame| frame.is_intact()).count(), 6);
    }
}
