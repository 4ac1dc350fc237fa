//! Blocks that read and write recordings.

use std::ops::ControlFlow;
use std::sync::mpsc::RecvTimeoutError;

use num_complex::Complex32;

use super::feeds::{PATIENCE, relay};
use super::{Control, Sink, Source};
use crate::iq::{Reader, Writer};

/// A pipe's own capacity, in samples.
const PIPE_PIECE: usize = 8192;

/// Plays a recording, from a file or a pipe.
pub fn recording_source(mut reader: Reader, control: &Control) -> Source<Complex32> {
    if reader.is_seekable() {
        let fill = move |room: &mut _| Ok(Some(reader.read(room)?).filter(|&count| count > 0));
        return Source::new(control, fill).stored();
    }
    let pieces = relay(std::iter::from_fn(move || {
        let mut piece = vec![Complex32::ZERO; PIPE_PIECE];
        let count = reader.read(&mut piece);
        piece.truncate(*count.as_ref().unwrap_or(&1));
        (!piece.is_empty()).then(|| count.map(|_| piece))
    }));
    let mut held = Vec::new();
    Source::new(control, move |room| {
        if held.is_empty() && !room.is_empty() {
            held = match pieces.recv_timeout(PATIENCE) {
                Ok(piece) => piece?,
                Err(RecvTimeoutError::Timeout) => Vec::new(),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
            };
        }
        let count = room.len().min(held.len());
        room[..count].copy_from_slice(held.drain(..count).as_slice());
        Ok(Some(count))
    })
}

/// Writes a recording, and completes it even when the flowgraph is stopped.
pub fn recording_sink(mut writer: Writer, control: &Control) -> Sink<Complex32> {
    Sink::new(control, move |samples, ended| {
        writer.write(samples)?;
        if ended { close(&mut writer) } else { writer.flush() }.map(ControlFlow::Continue)
    })
}

fn close(writer: &mut Writer) -> crate::Result<()> {
    if writer.clipped_samples() > 0 {
        tracing::warn!(
            "{} samples passed full scale and were clipped; write cf32 to keep them",
            writer.clipped_samples()
        );
    }
    writer.finish()
}

impl Source<Complex32> {
    /// The same source, with all that it gives written to a recording as well.
    pub fn recorded(self, mut writer: Writer) -> Self {
        self.wrapped(move |fill, room| {
            let count = fill(room)?;
            if room.is_empty() {
                close(&mut writer)
            } else {
                writer.write(&room[..count.unwrap_or(0)])
            }
            .map(|()| count)
        })
    }

    /// The same source, after samples that were read ahead of it.
    pub(crate) fn after(self, start: Vec<Complex32>) -> Self {
        let mut start = start.into_iter();
        self.wrapped(move |fill, room| {
            match room.iter_mut().zip(&mut start).map(|(slot, x)| *slot = x).count() {
                0 => fill(room),
                count => Ok(Some(count)),
            }
        })
    }

    /// The same source, ending after this many samples at most.
    pub fn limited(self, mut samples: u64) -> Self {
        self.wrapped(move |fill, room| {
            if samples == 0 && !room.is_empty() {
                return Ok(None);
            }
            let len = samples.min(room.len() as u64) as usize;
            Ok(fill(&mut room[..len])?.inspect(|&count| samples -= count as u64))
        })
    }
}
