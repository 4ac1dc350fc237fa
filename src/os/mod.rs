//! Everything in which Linux, macOS and Windows differ, behind one set of names.

#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

pub use system::*;

/// The longest that a pipe's reader or writer waits before it returns to its caller.
const MOMENT: Duration = Duration::from_millis(50);

/// What one read from a [`PipeReader`] gave.
pub enum Received {
    /// This many bytes, which is 0 if none came in a moment.
    Bytes(usize),
    /// The writer has gone, and another may come.
    #[cfg_attr(windows, expect(dead_code, reason = "a Windows pipe ends with its writer"))]
    HungUp,
    End,
}

/// A file without a name, which is made when it is first written.
#[derive(Default)]
pub struct TemporaryFile {
    folder: Option<PathBuf>,
    file: Option<File>,
}

impl TemporaryFile {
    pub fn in_folder(folder: PathBuf) -> Self {
        Self { folder: Some(folder), file: None }
    }

    pub fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let folder = || self.folder.clone().unwrap_or_else(std::env::temp_dir);
        let written = match &self.file {
            Some(file) => write_all_at(file, bytes, offset),
            None => tempfile::tempfile_in(folder())
                .and_then(|file| write_all_at(self.file.insert(file), bytes, offset)),
        };
        written.map_err(|error| {
            let remedy = match self.folder {
                Some(_) => String::new(),
                None => format!(" (set {TEMPORARY_FOLDER_VARIABLE} to another folder)"),
            };
            let place = folder();
            let text = format!("a temporary file in {}{remedy}: {error}", place.display());
            io::Error::new(error.kind(), text)
        })
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        read_exact_at(self.file.as_ref().ok_or(io::ErrorKind::UnexpectedEof)?, buffer, offset)
    }
}
