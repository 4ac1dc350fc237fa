//! Pipes and files that never make their caller wait for longer than a moment.
//!
//! Windows cannot poll an anonymous pipe, so each has a thread that does the waiting. Nobody joins
//! that thread, since its call may never return.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};

use crate::os::{MOMENT, Received};

const PIECE_BYTES: usize = 1 << 16;

pub struct PipeWriter {
    pieces: Sender<Vec<u8>>,
    results: Receiver<io::Result<()>>,
    /// Whether the thread still holds a piece that a stop gave up waiting for.
    is_stuck: bool,
}

impl PipeWriter {
    /// Another program's named pipe, a file, or `-` for standard output.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = if path == "-" { super::standard_output()? } else { File::create(path)? };
        let (pieces, waiting) = channel::<Vec<u8>>();
        let (report, results) = channel();
        let write =
            move || waiting.iter().try_for_each(|piece| report.send(file.write_all(&piece)));
        std::thread::Builder::new().spawn(write)?;
        Ok(Self { pieces, results, is_stuck: false })
    }

    /// It gives up on a full pipe once `is_stopped`.
    pub fn write(&mut self, bytes: &[u8], is_stopped: impl Fn() -> bool) -> io::Result<()> {
        if !self.is_stuck {
            self.pieces.send(bytes.to_vec()).map_err(|_| ErrorKind::BrokenPipe)?;
        }
        while !self.is_stuck {
            match self.results.recv_timeout(MOMENT) {
                Err(RecvTimeoutError::Timeout) => self.is_stuck = is_stopped(),
                result => return result.map_err(|_| ErrorKind::BrokenPipe)?,
            }
        }
        Ok(())
    }
}

pub struct PipeReader {
    pieces: Receiver<io::Result<Vec<u8>>>,
    unread: VecDeque<u8>,
    /// Whether another program sets the pace, as it does not for a file.
    pub has_writer: bool,
}

impl PipeReader {
    /// Another program's named pipe, a file, or `-` for standard input.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = if path == "-" { super::standard_input()? } else { File::open(path)? };
        let has_writer = !super::is_on_disk(&file);
        let (sender, pieces) = sync_channel(1);
        let mut buffer = vec![0; PIECE_BYTES];
        let next = move || match file.read(&mut buffer) {
            Ok(0) => None,
            count => Some(count.map(|count| buffer[..count].to_vec())),
        };
        let read = move || std::iter::from_fn(next).try_for_each(|piece| sender.send(piece));
        std::thread::Builder::new().spawn(read)?;
        Ok(Self { pieces, unread: VecDeque::new(), has_writer })
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<Received> {
        if self.unread.is_empty() {
            match self.pieces.recv_timeout(MOMENT) {
                Ok(piece) => self.unread = piece?.into(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(Received::End),
            }
        }
        self.unread.read(buffer).map(Received::Bytes)
    }
}
