//! The transmitter's blocks, in signal order, and the channel.

use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex32;

use super::{Parcel, Stage};
use crate::Result;
use crate::channel::Channel;
use crate::frame::Feed;
use crate::phy::transmitter::{self, Assembler, Mark};
use crate::phy::{Outgoing, Shaped, TxSettings};

/// The samples that a block makes or takes at a time, which stay in the cache.
pub(super) const PIECE: usize = 1 << 13;

type Frames<T> = Parcel<Outgoing<T>>;

/// A block that makes at most one frame of each frame.
pub(super) fn each<I: Send + 'static, O: Send + 'static>(
    mut stage: impl FnMut(I) -> Option<O> + Send + 'static,
) -> Stage<Parcel<I>, Parcel<O>> {
    Stage::new(1, move |frames: &[Parcel<I>], _, made| {
        made.extend(frames.iter().filter_map(Parcel::take).filter_map(&mut stage).map(Parcel::new));
    })
}

/// Cuts what is fed into scrambled packets.
pub fn framer(settings: &TxSettings) -> Result<Stage<Parcel<Feed>, Frames<Vec<u8>>>> {
    settings.validate()?;
    let mut framer = transmitter::framer(settings);
    Ok(Stage::new(1, move |feeds: &[Parcel<Feed>], _, packets| {
        for feed in feeds.iter().filter_map(Parcel::take) {
            transmitter::frame(&mut framer, feed, |packet| packets.push(Parcel::new(packet)));
        }
    }))
}

/// The distribution matcher: chooses shells with the mode's pmf.
pub fn shaper() -> Stage<Frames<Vec<u8>>, Frames<Shaped>> {
    each(|frame| Some(transmitter::shape(frame)))
}

/// The multilevel polar encoder: gives each symbol's label.
pub fn encoder() -> Stage<Frames<Shaped>, Frames<Vec<u16>>> {
    each(|frame| Some(transmitter::encode(frame)))
}

/// Turns labels into points.
pub fn mapper() -> Stage<Frames<Vec<u16>>, Frames<Vec<Complex32>>> {
    each(|frame| Some(transmitter::map(frame)))
}

/// Spreads the data if the mode says so, adds preamble, header and pilots, and gives one stream of
/// symbols. Tags on it mark where each burst starts and ends, and [`pulse_filter`] passes them on.
pub fn pilots(settings: &TxSettings) -> Result<Stage<Frames<Vec<Complex32>>, Complex32>> {
    settings.validate()?;
    let mut assembler = Assembler::new(settings);
    Ok(Stage::marking(1, move |frames: &[Frames<_>], _, _, symbols| {
        assembler.process(frames.first()?.take()?, symbols)
    }))
}

/// Turns symbols into samples, and with a back-off reduces their crest factor.
pub fn pulse_filter(settings: &TxSettings) -> Result<Stage<Complex32, Complex32>> {
    settings.validate()?;
    let mut filter = transmitter::pulse_filter(settings);
    let batch = PIECE as f64 / settings.waveform.sps;
    Ok(Stage::marking(batch as usize, move |symbols, edge, ended, samples| {
        filter.process(symbols, samples);
        if ended {
            filter.finish(samples);
        }
        edge.map(|edge| Mark { at: 0, edge })
    }))
}

/// The channel simulator. Keep a clone of the handle to change it as it runs.
pub fn channel(channel: Arc<Mutex<Channel>>) -> Stage<Complex32, Complex32> {
    Stage::new(PIECE, move |sent, ended, heard| {
        let mut channel = channel.lock().unwrap_or_else(PoisonError::into_inner);
        channel.process(sent, heard);
        if ended {
            channel.finish(heard);
        }
    })
}
