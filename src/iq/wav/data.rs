//! The samples of a WAV file, whatever size its header claims for them.

use std::io::{self, Cursor, Read};

use super::field;

/// Bytes after the samples pass for a chunk if they have a printable name and a size below this.
const MAX_TRAILING_CHUNK_BYTES: u64 = 1 << 24;

/// Reads the declared size, then on to the end of the input unless a chunk follows.
pub struct Data<R> {
    input: io::Take<R>,
    /// What was read past the declared end, once that was reached.
    lookahead: Option<Cursor<Vec<u8>>>,
}

impl<R: Read> Data<R> {
    pub fn new(input: R, declared_bytes: u64) -> Self {
        Self { input: input.take(declared_bytes), lookahead: None }
    }

    fn look_past_the_end(&mut self) -> io::Result<Vec<u8>> {
        let mut next = Vec::new();
        self.input.get_mut().take(8).read_to_end(&mut next)?;
        let is_chunk = field(&next, 4, 4).is_some_and(|size| size < MAX_TRAILING_CHUNK_BYTES)
            && next[..4].iter().all(|b| b.is_ascii_alphanumeric() || b" _".contains(b));
        if is_chunk || next.is_empty() {
            return Ok(Vec::new());
        }
        tracing::debug!("the WAV header understates the data size; reading to the end");
        self.input.set_limit(u64::MAX);
        Ok(next)
    }
}

impl<R: Read> Read for Data<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.input.limit() == 0 && self.lookahead.is_none() {
            self.lookahead = Some(Cursor::new(self.look_past_the_end()?));
        }
        match &mut self.lookahead {
            Some(lookahead) => lookahead.chain(&mut self.input).read(buffer),
            None => self.input.read(buffer),
        }
    }
}
