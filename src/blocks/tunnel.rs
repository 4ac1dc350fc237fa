//! The blocks of the two-way link, and the pipes that can stand in for its radios.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::continuous::live_transmitter;
use super::feeds::PATIENCE;
use super::radios::transmitting;
use super::{Control, Gaps, Parcel, Sink, Source};
use crate::frame::{MAX_DATAGRAM_BYTES, Waveform};
use crate::host::pipes;
use crate::phy::transmitter::{BURST_TAIL, Edge};
use crate::phy::{Reception, TxSettings};
use crate::tunnel::{CarrierSense, Interface, Link, Turnaround};
use crate::{Result, radio};

/// Senders that can wait do so while this much is queued.
const AMPLE_BYTES: usize = 32_768;

/// Gives the packets that the network sends.
pub(crate) fn interface_source(
    interface: Arc<Interface>,
    link: Link,
    control: &Control,
) -> Source<Parcel<Vec<u8>>> {
    let mut buffer = vec![0; MAX_DATAGRAM_BYTES];
    Source::new(control, move |room| {
        let Some(slot) = room.first_mut() else { return Ok(None) };
        let is_ample = link.endpoint().queued_bytes() >= AMPLE_BYTES;
        if is_ample && interface.hold_back() {
            return Ok(Some(0));
        }
        let Some(count) = interface.read(&mut buffer, PATIENCE)? else { return Ok(Some(0)) };
        *slot = Parcel::new(buffer[..count].to_vec());
        Ok(Some(1))
    })
}

/// Queues packets for the far end.
pub(crate) fn link_queue(link: Link, control: &Control) -> Sink<Parcel<Vec<u8>>> {
    Sink::new(control, move |packets: &[Parcel<Vec<u8>>], _| {
        let mut endpoint = link.endpoint();
        packets
            .iter()
            .filter_map(Parcel::take)
            .for_each(|packet| endpoint.send(packet, Instant::now()));
        Ok(ControlFlow::Continue(()))
    })
}

/// Sends the link's frames, each chosen as late as it can be.
pub(crate) fn link_transmitter(
    link: Link,
    settings: &TxSettings,
    sample_rate_hz: f64,
    gaps: Gaps,
    control: &Control,
) -> Result<Source<Complex32>> {
    let mut feeds = VecDeque::new();
    let mut has_finished = false;
    let next = move |is_stopped| {
        if feeds.is_empty() && !has_finished {
            let mut endpoint = link.endpoint();
            has_finished = is_stopped;
            match is_stopped {
                true => endpoint.finish(&mut feeds),
                false => endpoint.transmit(Instant::now(), &mut feeds)?,
            }
        }
        Ok(match feeds.pop_front() {
            None if !has_finished => Poll::Pending,
            feed => Poll::Ready(feed),
        })
    };
    live_transmitter(next, settings, sample_rate_hz, gaps, control)
}

/// Gives the link its frames and the network its packets, and then shows `watch` each frame. The
/// end of the frames ends the link.
pub(crate) fn link_receiver(
    link: Link,
    interface: Arc<Interface>,
    mut watch: impl FnMut(Reception) + Send + 'static,
    control: &Control,
) -> Sink<Parcel<Reception>> {
    let mut packets = Vec::new();
    let mut refused = 0u64;
    let stop = control.clone();
    Sink::new(control, move |frames: &[Parcel<Reception>], is_last| {
        for frame in frames.iter().filter_map(Parcel::take) {
            link.endpoint().receive(&frame, Instant::now(), &mut packets);
            for error in packets.drain(..).filter_map(|packet| interface.write(&packet).err()) {
                refused += 1;
                if refused.is_power_of_two() {
                    tracing::warn!("cannot hand on a packet ({refused} so far): {error}");
                }
            }
            watch(frame);
        }
        if is_last {
            stop.stop();
        }
        Ok(ControlFlow::Continue(()))
    })
}

/// The same source, which tells the link whenever there is a signal in its band.
pub(crate) fn sensing(
    source: Source<Complex32>,
    link: Link,
    waveform: Waveform,
) -> Source<Complex32> {
    let mut sense = CarrierSense::new(waveform, link.endpoint().symbol_rate_hz());
    source.wrapped(move |fill, room| {
        let count = fill(room)?;
        if sense.process(&room[..count.unwrap_or(0)]) {
            link.endpoint().hear_carrier(Instant::now());
        }
        Ok(count)
    })
}

/// Tells the link that its burst is over. The recovery is counted from the end of the last frame.
fn listen(link: &Link, since: Instant, lead: Duration, recovery: Duration) {
    let mut endpoint = link.endpoint();
    let tail = Duration::from_secs_f64(BURST_TAIL as f64 / endpoint.symbol_rate_hz());
    endpoint.listen(since, Turnaround::new(lead, recovery + tail));
}

/// Transmits each burst, and turns the radio round before and after it.
pub(crate) fn burst_radio_sink(
    radio: radio::BurstSink,
    link: Link,
    control: &Control,
) -> Sink<Complex32> {
    let mut is_in_burst = false;
    transmitting(radio, control, Control::is_aborted, move |radio, samples, edge| {
        is_in_burst = edge.map_or(is_in_burst, |edge| edge == Edge::Start);
        if edge == Some(Edge::End) {
            let turned = radio.end_burst()?;
            listen(&link, turned.hearing_since, turned.lead, turned.recovery);
        }
        if is_in_burst { radio.write(samples) } else { Ok(()) }
    })
}

/// Pipes that are open.
pub(crate) struct Pipes {
    pub input: pipes::Input,
    pub output: pipes::Output,
}

impl Pipes {
    /// Their blocks. In half duplex the input is thrown away during each burst, as a radio is deaf.
    pub fn into_blocks(
        self,
        link: Link,
        control: &Control,
    ) -> (Source<Complex32>, Sink<Complex32>) {
        let Self { mut input, mut output } = self;
        let is_half_duplex = link.endpoint().is_half_duplex();
        let is_deaf = Arc::new(AtomicBool::new(false));
        let is_sending = is_deaf.clone();
        let source = Source::new(control, move |room| {
            let count = if room.is_empty() { None } else { input.read(room)? };
            Ok(count.map(|count| if is_deaf.load(Ordering::Relaxed) { 0 } else { count }))
        });
        let stop = control.clone();
        let sink = Sink::marked(control, move |samples, edge, _| {
            output.write(samples, || stop.is_stopped())?;
            if let Some(edge) = edge.filter(|_| is_half_duplex) {
                is_sending.store(edge == Edge::Start, Ordering::Relaxed);
                if edge == Edge::End {
                    listen(&link, Instant::now(), Duration::ZERO, Duration::ZERO);
                }
            }
            Ok(ControlFlow::Continue(()))
        });
        (source, sink)
    }
}
