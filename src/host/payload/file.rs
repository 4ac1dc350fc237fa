//! A file or a pipe, read once or several times.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::Path;

use super::PIECE;
use crate::frame::{CHECKSUM, Feed};

/// A file up to this size gets its id from its bytes alone.
const HASHED_BYTES: u64 = 4 << 20;

pub struct Passes {
    input: Box<dyn Read + Send>,
    /// Where later passes come from: the file itself, or a copy of what the pipe gave.
    again: Option<File>,
    is_copying: bool,
    left: u64,
}

/// A file that can be read ahead.
pub struct Stored {
    pub file: File,
    /// The same for the same file, so that sending it again fills a receiver's holes.
    pub id: u32,
}

impl Passes {
    pub fn open(path: &Path, passes: u64) -> io::Result<(Self, Option<Stored>)> {
        if path == "-" {
            return Ok((Self::of_pipe(Box::new(io::stdin()), passes)?, None));
        }
        let mut file = File::open(path)?;
        let found = file.metadata()?;
        if !found.is_file() && !found.is_dir() {
            return Ok((Self::of_pipe(Box::new(file), passes)?, None));
        }
        let mut start = Vec::new();
        (&file).take(HASHED_BYTES).read_to_end(&mut start)?;
        if found.len() > HASHED_BYTES {
            write!(start, "{} {:?}", found.len(), found.modified().ok())?;
        }
        file.rewind()?;
        let id = CHECKSUM.checksum(&start) as u32 & 0xFF_FFFF;
        let stored = Stored { file: file.try_clone()?, id };
        let again = Some(file.try_clone()?);
        Ok((Self { input: Box::new(file), again, is_copying: false, left: passes }, Some(stored)))
    }

    fn of_pipe(input: Box<dyn Read + Send>, passes: u64) -> io::Result<Self> {
        let again = (passes > 1).then(tempfile::tempfile).transpose()?;
        Ok(Self { input, again, is_copying: true, left: passes })
    }

    fn read(&mut self) -> io::Result<Feed> {
        let mut piece = vec![0; PIECE];
        let count = loop {
            match self.input.read(&mut piece) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                count => break count?,
            }
        };
        piece.truncate(count);
        piece.shrink_to_fit();
        match &mut self.again {
            Some(again) if count == 0 => {
                again.rewind()?;
                self.input = Box::new(again.try_clone()?);
                self.is_copying = false;
            }
            Some(copy) if self.is_copying => copy.write_all(&piece)?,
            _ => {}
        }
        self.left -= u64::from(count == 0);
        Ok(if count == 0 { Feed::End } else { Feed::Bytes(piece) })
    }
}

impl Iterator for Passes {
    type Item = io::Result<Feed>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.left > 0).then(|| self.read())
    }
}
