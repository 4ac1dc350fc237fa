//! Files and the standard streams.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::os::windows::fs::FileExt;
use std::os::windows::io::AsHandle;
use std::path::Path;

pub const TEMPORARY_FOLDER_VARIABLE: &str = "TMP";
/// FutureSDR maps its buffers from the paging file.
pub const HAS_BUFFERS_IN_FILES: bool = false;
/// A folder that always exists, and holds no user's files.
pub const SYSTEM_FOLDER: &str = r"C:\Windows";

/// Unlike on Unix, this moves the file's position.
pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    let mut done = 0;
    while done < buffer.len() {
        match file.seek_read(&mut buffer[done..], offset + done as u64)? {
            0 => return Err(ErrorKind::UnexpectedEof.into()),
            count => done += count,
        }
    }
    Ok(())
}

/// Unlike on Unix, this moves the file's position.
pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let mut done = 0;
    while done < bytes.len() {
        match file.seek_write(&bytes[done..], offset + done as u64)? {
            0 => return Err(ErrorKind::WriteZero.into()),
            count => done += count,
        }
    }
    Ok(())
}

/// Standard input as bytes, with no translation of line ends.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

/// Standard output as bytes, with no line buffer and no translation of line ends.
pub fn standard_output() -> io::Result<File> {
    io::stdout().as_handle().try_clone_to_owned().map(File::from)
}

/// Whether the path names a device, a named pipe or a folder. Asking a pipe for its metadata would
/// connect to it, so those are known by their names.
pub fn is_special(path: &Path) -> bool {
    let is_device = |full: std::path::PathBuf| full.to_string_lossy().starts_with(r"\\.\");
    std::path::absolute(path).is_ok_and(is_device) || path.is_dir()
}

/// Makes a new file. It inherits its folder's rights, which in a user's own folder are private.
pub fn create_private(path: &Path) -> io::Result<File> {
    File::create_new(path)
}

/// Access lists are not examined.
pub fn is_readable_by_others(_: &Metadata) -> bool {
    false
}

/// Whether this is an ordinary file. By its metadata, a pipe would pass for one.
pub fn is_on_disk(file: &File) -> bool {
    winapi_util::file::typ(file).is_ok_and(|kind| kind.is_disk())
}
