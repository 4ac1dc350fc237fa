//! Writes transfers to a stream or to files. Only verified bytes are ever written.

mod assembly;
mod files;
mod fingerprint;
mod journal;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::frame::{Kind, Packet};
use crate::phy::Reception;
use crate::transport::repair::Repair;
use crate::{Error, Result};
use assembly::{Assembly, Misplaced, Pass};
use files::Files;
use fingerprint::Fingerprint;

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

/// What a transfer's last packet says of the whole.
#[derive(Clone, Copy, PartialEq)]
struct End {
    size: u64,
    checksum: u64,
}

impl End {
    fn of(packet: &Packet) -> Option<Self> {
        packet.checksum.map(|checksum| Self { size: packet.end(), checksum })
    }

    fn contradicts(self, packet: &Packet) -> bool {
        packet.end() > self.size || Self::of(packet).is_some_and(|end| end != self)
    }
}

/// A whole transfer, as far as is needed to know a repeat of it.
struct Delivered {
    id: u32,
    end: End,
    fingerprint: Fingerprint,
}

/// Packets that look like a repeat of a whole transfer, kept in case they prove to begin another.
struct Suspect {
    id: u32,
    kept: Misplaced,
}

/// Puts transfers together from frames.
pub struct Delivery {
    /// Bytes pass through here in order. For files it leads nowhere.
    stream: Box<dyn Write + Send>,
    files: Option<Files>,
    /// The oldest first.
    open: Vec<Assembly>,
    closed: Vec<Transfer>,
    delivered: Vec<Delivered>,
    suspect: Option<Suspect>,
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl Delivery {
    /// Writes bytes in order, leaving out what was lost. When a transfer is repeated or has repair
    /// packets, whatever follows a hole waits in a temporary file while the hole may yet be filled.
    pub fn to_stream(stream: impl Write + Send + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            files: None,
            open: Vec::new(),
            closed: Vec::new(),
            delivered: Vec::new(),
            suspect: None,
        }
    }

    /// Collects a transfer in `PATH.partial`, and renames that to `PATH` once it is whole. Further
    /// transfers go to `PATH.2` and so on. A partial file from an earlier run is completed, by its
    /// journal `PATH.partial.state`. A device or a named pipe is written as a stream.
    pub fn to_file(path: &Path) -> Result<Self> {
        let failed = || Error::io(format!("write {}", path.display()));
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Ok(Self::to_stream(File::create(path).map_err(failed())?));
        }
        let path =
            if path.is_symlink() { path.canonicalize().map_err(failed())? } else { path.into() };
        let files = Some(Files::open(path).map_err(failed())?);
        Ok(Self { files, ..Self::to_stream(io::sink()) })
    }

    /// Takes a frame. Anything but a transfer's bytes and their repairs is ignored.
    pub fn accept(&mut self, reception: &Reception) -> Result<()> {
        reception.packet.as_ref().map_or(Ok(()), |packet| self.accept_packet(packet))
    }

    /// Whether any transfer is whole yet.
    pub fn has_whole(&self) -> bool {
        !self.delivered.is_empty()
    }

    /// Writes what was held back, and tells what became of each transfer.
    pub fn finish(mut self) -> Result<Vec<Transfer>> {
        while !self.open.is_empty() {
            self.close(0, true)?;
        }
        Ok(self.closed)
    }

    pub(crate) fn accept_packet(&mut self, packet: &Packet) -> Result<()> {
        let repair = Repair::parse(packet).filter(|repair| repair.window.kind == Kind::Stream);
        let found = match &repair {
            Some(_) => self.assembly_for_repair(packet)?,
            None if packet.kind == Kind::Stream => self.assembly_for_source(packet)?,
            None => None,
        };
        let Some(at) = found else { return Ok(()) };
        let assembly = &mut self.open[at];
        match repair {
            Some(repair) => assembly.repair(&repair, packet.repeats, &mut self.stream),
            None => assembly.accept(packet, &mut self.stream),
        }
        .map_err(write_error(assembly.partial.clone()))?;
        if assembly.verified_end().is_some() { self.close(at, true) } else { Ok(()) }
    }

    fn position(&self, id: u32) -> Option<usize> {
        self.open.iter().position(|assembly| assembly.id == id)
    }

    fn assembly_for_repair(&mut self, packet: &Packet) -> Result<Option<usize>> {
        match self.position(packet.id) {
            None if self.delivered.iter().all(|done| done.id != packet.id) => {
                self.begin(packet).map(Some)
            }
            found => Ok(found),
        }
    }

    /// The open transfer that a packet belongs to, or none if it repeats a whole one.
    fn assembly_for_source(&mut self, packet: &Packet) -> Result<Option<usize>> {
        let mut misplaced = None;
        if let Some(at) = self.position(packet.id) {
            let assembly = &mut self.open[at];
            let partial = assembly.partial.clone();
            if !assembly.is_contradicted_by(packet).map_err(write_error(partial.clone()))? {
                return Ok(Some(at));
            }
            misplaced = assembly.take_pass(packet).map_err(write_error(partial))?;
            // What an earlier run left is no loss of this run's.
            let is_reported = !assembly.is_unchanged();
            self.close(at, is_reported)?;
        }
        let resembles = |done: &Delivered| {
            done.id == packet.id
                && !done.end.contradicts(packet)
                && !done.fingerprint.contradicts(packet)
        };
        if self.delivered.iter().any(resembles) {
            misplaced.map_or(Ok(()), Misplaced::erase).map_err(write_error(None))?;
            self.keep_suspect(packet);
            return Ok(None);
        }
        if let Some(mut suspect) = self.suspect.take_if(|suspect| suspect.id == packet.id) {
            suspect.kept.pass.follow(packet);
            misplaced = misplaced.or(Some(suspect.kept));
        }
        let at = self.begin(packet)?;
        if let Some(misplaced) = misplaced {
            let assembly = &mut self.open[at];
            let moved = misplaced.move_to(assembly, &mut self.stream);
            moved.map_err(write_error(assembly.partial.clone()))?;
        }
        Ok(Some(at))
    }

    /// A repeat must not fail for want of room to keep it. Should it prove new, what could not be
    /// kept is reported as missing.
    fn keep_suspect(&mut self, packet: &Packet) {
        let earlier = self.suspect.take().filter(|suspect| suspect.id == packet.id);
        if packet.checksum.is_some() {
            return;
        }
        let new = || {
            let file =
                self.files.as_ref().map_or_else(tempfile::tempfile, Files::temporary).ok()?;
            Some(Suspect { id: packet.id, kept: Misplaced { file, pass: Pass::default() } })
        };
        self.suspect = earlier.or_else(new).and_then(|mut suspect| {
            suspect.kept.file.write_all_at(&packet.data, packet.offset).ok()?;
            suspect.kept.pass.hear(packet);
            Some(suspect)
        });
    }

    fn begin(&mut self, packet: &Packet) -> Result<usize> {
        let heard = self.open.len() + self.closed.len();
        if heard >= MAX_TRANSFERS {
            return Err(Error::Failed(format!(
                "more than {MAX_TRANSFERS} transfers were heard; split the recording"
            )));
        }
        if self.open.len() >= if self.files.is_some() { MAX_OPEN_FILES } else { 1 } {
            self.close(0, true)?;
        }
        let assembly = match &mut self.files {
            Some(files) => {
                let resumed = files.resume(packet).transpose();
                let begun = resumed.unwrap_or_else(|| files.create(packet.id, heard == 0));
                let assembly = begun.map_err(write_error(Some(files.partial(1))))?;
                self.closed.retain(|transfer| transfer.path != assembly.partial);
                assembly
            }
            None => {
                let store =
                    (packet.repeats || packet.kind == Kind::Repair).then(tempfile::tempfile);
                let store = store.transpose().map_err(Error::io("make a temporary file"))?;
                Assembly::new(packet.id, store)
            }
        };
        self.open.push(assembly);
        Ok(self.open.len() - 1)
    }

    fn close(&mut self, at: usize, is_reported: bool) -> Result<()> {
        let assembly = self.open.remove(at);
        let end = assembly.verified_end();
        let failed = write_error(assembly.partial.clone());
        let (mut transfer, fingerprint) = assembly.finish(&mut self.stream).map_err(failed)?;
        if let Some((files, path)) = self.files.as_mut().zip(transfer.path.as_mut()) {
            match end {
                Some(_) => *path = files.publish(path, self.delivered.is_empty())?,
                None => files.shelve(path.clone()),
            }
        }
        self.delivered.extend(end.map(|end| Delivered { id: transfer.id, end, fingerprint }));
        self.closed.extend(is_reported.then_some(transfer));
        Ok(())
    }
}

fn write_error(partial: Option<PathBuf>) -> impl FnOnce(io::Error) -> Error {
    move |error| {
        let name = partial.map_or("the output".into(), |path| path.display().to_string());
        Error::io(format_args!("write {name}"))(error)
    }
}
