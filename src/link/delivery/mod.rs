//! Writes transfers to a stream or to files. Only verified bytes are ever written.

mod assembly;
mod ranges;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Reception;
use crate::frame::{Kind, Packet};
use crate::{Error, Result};
use assembly::Assembly;

const MAX_TRANSFERS: usize = 10_000;
/// Files that may wait for their holes to be filled while other transfers are heard.
const MAX_OPEN_FILES: usize = 8;

/// What became of one transfer.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Transfer {
    /// The transmitter's id for it.
    pub id: u32,
    /// Whether every byte arrived and the whole matches its checksum.
    pub whole: bool,
    /// Its size, if its last frame arrived.
    pub size: Option<u64>,
    /// The bytes that were written.
    pub received_bytes: u64,
    /// The ranges that never arrived, each from its first byte to the one after its last. With no
    /// `size`, an unknown amount is missing at the end as well.
    pub missing: Vec<(u64, u64)>,
    /// The file that holds it.
    #[serde(serialize_with = "lossy")]
    pub path: Option<PathBuf>,
}

fn lossy<S: serde::Serializer>(
    path: &Option<PathBuf>,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(serializer)
}

/// Puts transfers together from frames.
pub struct Delivery {
    /// Bytes pass through here in order. For files it leads nowhere.
    stream: Box<dyn Write + Send>,
    file: Option<PathBuf>,
    /// The oldest first, each with its partial file.
    open: Vec<(Assembly, Option<PathBuf>)>,
    closed: Vec<Transfer>,
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl Delivery {
    /// Writes bytes in order, leaving out what was lost. When a transfer is sent more than once,
    /// whatever follows a hole waits in a temporary file until the hole is filled or the input ends.
    pub fn to_stream(stream: impl Write + Send + 'static) -> Self {
        Self { stream: Box::new(stream), file: None, open: Vec::new(), closed: Vec::new() }
    }

    /// Collects a transfer in `PATH.partial`, and renames that to `PATH` once it is whole. Further
    /// transfers go to `PATH.2` and so on. A device or a named pipe is written as a stream.
    pub fn to_file(path: &Path) -> Result<Self> {
        let failed = || Error::io(format!("write {}", path.display()));
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Ok(Self::to_stream(File::create(path).map_err(failed())?));
        }
        let path =
            if path.is_symlink() { path.canonicalize().map_err(failed())? } else { path.into() };
        // Found out now, and not when the transmission is over.
        let folder = with_suffix(&path, ".partial").parent().unwrap_or(&path).join(".");
        tempfile::tempfile_in(folder).map_err(failed())?;
        Ok(Self { file: Some(path), ..Self::to_stream(std::io::sink()) })
    }

    /// Takes a frame. Anything but a transfer's bytes is ignored.
    pub fn accept(&mut self, reception: &Reception) -> Result<()> {
        reception.packet_of(Kind::Stream).map_or(Ok(()), |packet| self.accept_packet(packet))
    }

    /// Whether any transfer is whole yet.
    pub fn has_whole(&self) -> bool {
        self.closed.iter().any(|transfer| transfer.whole)
    }

    /// Writes what was held back, and tells what became of each transfer.
    pub fn finish(mut self) -> Result<Vec<Transfer>> {
        while !self.open.is_empty() {
            self.close(0)?;
        }
        Ok(self.closed)
    }

    fn accept_packet(&mut self, packet: &Packet) -> Result<()> {
        let at = match self.open.iter().position(|open| open.0.id == packet.id) {
            Some(at) => at,
            None if self.closed.iter().any(|closed| closed.id == packet.id && closed.whole) => {
                return Ok(());
            }
            None => self.begin(packet)?,
        };
        let (assembly, partial) = &mut self.open[at];
        assembly.accept(packet, &mut self.stream).map_err(write_error(partial.as_deref()))?;
        if assembly.is_whole() { self.close(at) } else { Ok(()) }
    }

    fn begin(&mut self, packet: &Packet) -> Result<usize> {
        let number = self.open.len() + self.closed.len() + 1;
        if number > MAX_TRANSFERS {
            return Err(Error::Failed(format!(
                "more than {MAX_TRANSFERS} transfers were heard; split the recording"
            )));
        }
        if self.open.len() >= if self.file.is_some() { MAX_OPEN_FILES } else { 1 } {
            self.close(0)?;
        }
        let suffix = if number == 1 { ".partial".into() } else { format!(".{number}.partial") };
        let partial = self.file.as_ref().map(|path| with_suffix(path, &suffix));
        let store = match &partial {
            Some(path) => {
                Some(File::options().read(true).write(true).create(true).truncate(true).open(path))
            }
            None => packet.repeats.then(tempfile::tempfile),
        };
        let store = store.transpose().map_err(write_error(partial.as_deref()))?;
        self.open.push((Assembly::new(packet.id, store, partial.is_some()), partial));
        Ok(self.open.len() - 1)
    }

    fn close(&mut self, at: usize) -> Result<()> {
        let (assembly, partial) = self.open.remove(at);
        let mut transfer =
            assembly.finish(&mut self.stream).map_err(write_error(partial.as_deref()))?;
        transfer.path = partial;
        if let Some((partial, path)) =
            transfer.path.as_mut().zip(self.file.as_ref()).filter(|_| transfer.whole)
        {
            let mut numbered = (2..).map(|number| with_suffix(path, &format!(".{number}")));
            let path = numbered
                .find(|path| !path.exists())
                .filter(|_| self.has_whole())
                .unwrap_or(path.clone());
            std::fs::rename(&partial, &path).map_err(Error::io(format_args!(
                "rename {} to {}",
                partial.display(),
                path.display()
            )))?;
            *partial = path;
        }
        self.closed.push(transfer);
        Ok(())
    }
}

fn write_error(partial: Option<&Path>) -> impl FnOnce(std::io::Error) -> Error {
    move |error| {
        Error::io(
            partial.map_or("write the output".into(), |path| format!("write {}", path.display())),
        )(error)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::frame::CHECKSUM;

    proptest! {
        #![proptest_config(crate::seeded_cases(200))]

        #[test]
        fn pieces_in_any_order_give_exactly_the_bytes_that_they_cover(
            pieces in prop::collection::vec((0..60usize, 1..30usize), 1..25), to_file: bool,
        ) {
            let (sent, folder): (Vec<u8>, _) = ((1..=60).collect(), tempfile::tempdir()?);
            let path = folder.path().join("out");
            let mut delivery = if to_file { Delivery::to_file(&path)? } else { Delivery::to_stream(File::create(&path)?) };
            let mut covered = [0; 60];
            for (start, len) in pieces {
                let range = start..60.min(start + len);
                covered[range.clone()].copy_from_slice(&sent[range.clone()]);
                let checksum = (range.end == 60).then(|| CHECKSUM.checksum(&sent));
                let (offset, data) = (start as u64, sent[range].to_vec());
                delivery.accept_packet(&Packet { kind: Kind::Stream, repeats: true, id: 7, offset, data, checksum })?;
            }
            let transfer = delivery.finish()?.remove(0);
            let written = std::fs::read(transfer.path.as_ref().unwrap_or(&path))?;
            prop_assert_eq!(transfer.whole, covered[..] == sent[..]);
            prop_assert_eq!(path.exists(), transfer.whole || !to_file);
            prop_assert!(written.iter().filter(|&&byte| byte > 0).eq(covered.iter().filter(|&&byte| byte > 0)));
            prop_assert!(!to_file || covered.starts_with(&written));
            prop_assert!(transfer.missing.iter().all(|&(from, to)| (from..to).all(|i| covered[i as usize] == 0)));
        }
    }
}
