//! A file or a pipe, read once or several times.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use super::PIECE;
use super::snapshot::Snapshot;
use crate::frame::Feed;
use crate::os;
use crate::spool::Spool;

pub struct Passes {
    input: Input,
    /// The bytes of this pass so far, or for a file its blocks.
    position: u64,
    left: u64,
}

enum Input {
    File(Arc<Snapshot>),
    /// With a copy of what it gave, if that is to be sent again.
    Pipe {
        pipe: Box<dyn Read + Send>,
        copy: Option<Spool>,
    },
    Copy {
        copy: Spool,
        size: u64,
    },
}

impl Passes {
    pub fn open(path: &Path, passes: u64) -> io::Result<Self> {
        let of_pipe = |pipe| Input::Pipe { pipe, copy: (passes > 1).then(Spool::default) };
        let input = match (path != "-").then(|| File::open(path)).transpose()? {
            None => of_pipe(Box::new(io::stdin())),
            Some(file) if os::is_on_disk(&file) || path.is_dir() => {
                Input::File(Arc::new(Snapshot::take(file)?))
            }
            Some(pipe) => of_pipe(Box::new(pipe)),
        };
        Ok(Self { input, position: 0, left: passes })
    }

    pub fn snapshot(&self) -> Option<Arc<Snapshot>> {
        if let Input::File(snapshot) = &self.input { Some(snapshot.clone()) } else { None }
    }

    /// The next bytes of this pass, which are none at its end.
    fn read(&mut self) -> io::Result<Vec<u8>> {
        let mut piece = vec![0; PIECE];
        match &mut self.input {
            Input::File(snapshot) if self.position == snapshot.blocks() => piece.clear(),
            Input::File(snapshot) => {
                self.position += 1;
                return snapshot.block(self.position - 1);
            }
            Input::Pipe { pipe, copy } => {
                let count = loop {
                    match pipe.read(&mut piece) {
                        Err(error) if error.kind() == ErrorKind::Interrupted => {}
                        count => break count?,
                    }
                };
                piece.truncate(count);
                piece.shrink_to_fit();
                copy.as_mut().map_or(Ok(()), |copy| copy.write_at(&piece, self.position))?;
                if let Some(copy) = copy.take_if(|_| count == 0) {
                    self.input = Input::Copy { copy, size: self.position };
                }
            }
            Input::Copy { copy, size } => {
                piece.truncate((*size - self.position).min(PIECE as u64) as usize);
                copy.read_at(&mut piece, self.position)?;
            }
        }
        self.position += piece.len() as u64;
        Ok(piece)
    }

    fn next_feed(&mut self) -> io::Result<Feed> {
        let piece = self.read()?;
        if !piece.is_empty() {
            return Ok(Feed::Bytes(piece));
        }
        self.position = 0;
        self.left -= 1;
        if let (Input::File(snapshot), 0) = (&self.input, self.left) {
            snapshot.warn_if_grown();
        }
        Ok(Feed::End)
    }
}

impl Iterator for Passes {
    type Item = io::Result<Feed>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.left > 0).then(|| self.next_feed())
    }
}
