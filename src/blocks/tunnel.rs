//! The blocks of the two-way link, and the pipes that can stand in for its radios.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::task::Poll;
use std::time::Instant;

use num_complex::Complex32;

use super::feeds::PATIENCE;
use super::{Control, Parcel, Sink, Source, continuous_transmitter};
use crate::Result;
use crate::frame::MAX_DATAGRAM_BYTES;
use crate::host::pipes;
use crate::phy::{Reception, TxSettings};
use crate::tunnel::{Interface, Link};

/// Gives the packets that the network sends.
pub(crate) fn interface_source(
    interface: Arc<Interface>,
    control: &Control,
) -> Source<Parcel<Vec<u8>>> {
    let mut buffer = vec![0; MAX_DATAGRAM_BYTES];
    Source::new(control, move |room| {
        let Some(slot) = room.first_mut() else { return Ok(None) };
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
    continuous_transmitter(next, settings, sample_rate_hz, control)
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

pub(crate) fn pipe_source(mut input: pipes::Input, control: &Control) -> Source<Complex32> {
    Source::new(control, move |room| if room.is_empty() { Ok(None) } else { input.read(room) })
}

pub(crate) fn pipe_sink(mut output: pipes::Output, control: &Control) -> Sink<Complex32> {
    let stop = control.clone();
    Sink::new(control, move |samples, _| {
        output.write(samples, || stop.is_stopped()).map(ControlFlow::Continue)
    })
}
