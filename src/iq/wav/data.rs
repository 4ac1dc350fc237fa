//! The samples of a WAV file, in however many chunks and whatever size its header claims for them.

use std::io::{self, Cursor, Read};

use super::{Header, field, is_wav};
use crate::iq::samples::Layout;

/// Bytes after the samples pass for a chunk if they have a printable name and a size below this.
const MAX_OTHER_CHUNK_BYTES: u64 = 1 << 24;

/// Reads each `data` chunk's declared size, and on to the end of the input if no chunk follows.
/// Another WAV file that follows, as on a pipe, continues the recording.
pub struct Data<R> {
    input: io::Take<R>,
    layout: Layout,
    /// What was read past a declared end, and proved to be samples.
    lookahead: Cursor<Vec<u8>>,
    has_ended: bool,
}

impl<R: Read> Data<R> {
    pub fn new(input: R, header: &Header) -> Self {
        Self {
            input: input.take(header.data_bytes),
            layout: header.layout,
            lookahead: Cursor::default(),
            has_ended: false,
        }
    }

    /// From the declared end of some samples, moves on to the next samples or to the end.
    fn find_samples(&mut self) -> io::Result<()> {
        let mut follows_samples = true;
        loop {
            let mut next = Vec::new();
            self.input.get_mut().take(8).read_to_end(&mut next)?;
            let size = field(&next, 4, 4, self.layout.encoding.big_endian);
            let is_name =
                |name: &[u8]| name.iter().all(|b| b.is_ascii_alphanumeric() || b" _".contains(b));
            match size {
                Some(size) if next.starts_with(b"data") => self.input.set_limit(size),
                Some(_) if is_wav(&[&next[..], b"WAVE"].concat()) => {
                    let header = Header::read(&mut next.chain(self.input.get_mut()))?;
                    self.layout.continue_with(&header.layout)?;
                    self.input.set_limit(header.data_bytes);
                }
                Some(size) if size < MAX_OTHER_CHUNK_BYTES && is_name(&next[..4]) => {
                    io::copy(&mut self.input.get_mut().take(size + size % 2), &mut io::sink())?;
                    follows_samples = false;
                    continue;
                }
                _ if follows_samples && !next.is_empty() => {
                    tracing::debug!("the WAV header understates the data size; reading to the end");
                    self.lookahead = Cursor::new(next);
                    self.input.set_limit(u64::MAX);
                }
                Some(_) => {
                    tracing::warn!(
                        "the WAV file goes on with bytes that are no chunk, and are not read"
                    );
                    self.has_ended = true;
                }
                None => self.has_ended = true,
            }
            return Ok(());
        }
    }
}

impl<R: Read> Read for Data<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.input.limit() == 0 && !self.has_ended {
            self.find_samples()?;
        }
        (&mut self.lookahead).chain(&mut self.input).read(buffer)
    }
}
