//! Files and the standard streams.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

pub const TEMPORARY_FOLDER_VARIABLE: &str = "TMPDIR";
/// FutureSDR maps its buffers from files in the temporary folder.
pub const HAS_BUFFERS_IN_FILES: bool = true;
/// A folder that always exists, and holds no user's files.
pub const SYSTEM_FOLDER: &str = "/dev";

pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Standard input without its buffer.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// Standard output without its line buffer, which would search the samples for newlines.
pub fn standard_output() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

/// Whether the path names a device, a named pipe or a folder.
pub fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file())
}

/// Makes a new file that only its owner can read.
pub fn create_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

pub fn is_readable_by_others(file: &Metadata) -> bool {
    file.mode() & 0o044 != 0
}

/// Whether this is an ordinary file, and not a pipe or a device.
pub fn is_on_disk(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.is_file())
}
