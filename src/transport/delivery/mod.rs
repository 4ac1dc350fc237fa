//! Writes transfers to a stream or to files. Only verified bytes are ever written.

mod assembly;
mod fingerprint;
mod store;

use std::collections::{HashMap, VecDeque};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::repair::Repair;
use crate::frame::{Kind, Packet};
use crate::phy::Reception;
use crate::spool::Spool;
use crate::{Error, Result};
pub use assembly::Assembly;
use assembly::{Misplaced, Pass};
use fingerprint::Fingerprint;
pub use store::{Folder, Store};

/// The transfers that one run may write to files, and to a stream. Each is listed at the end.
const MAX_FILES: usize = 10_000;
const MAX_TRANSFERS: usize = 1_000_000;
/// Of the whole transfers with one id, the latest this many are known again when they are repeated.
const MAX_NAMESAKES: usize = 1024;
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
pub struct End {
    pub size: u64,
    pub checksum: u64,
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
    end: End,
    fingerprint: Fingerprint,
}

/// Packets that look like a repeat of a whole transfer, kept in case they prove to begin another.
struct Repeat {
    id: u32,
    kept: Misplaced,
}

/// Puts transfers together from frames.
///
/// A transfer that comes again with the same id and bytes is delivered once. Id 0 is the exception:
/// each such transfer is delivered, unless its transmitter said that it repeats.
pub struct Delivery {
    /// Bytes pass through here in order. For files it leads nowhere.
    stream: Box<dyn Write + Send>,
    folder: Option<Box<dyn Folder>>,
    /// The oldest first.
    open: Vec<Assembly>,
    closed: Vec<Transfer>,
    /// By id, the latest first.
    delivered: HashMap<u32, VecDeque<Delivered>>,
    repeat: Option<Repeat>,
    expects_repeats: bool,
}

/// Id 0 is what a program sends that chose none, so it does not say that two transfers are the same.
/// Only the promise of a repeat does.
fn is_anonymous(packet: &Packet) -> bool {
    packet.id == 0 && !packet.repeats
}

impl Delivery {
    /// Writes bytes in order, leaving out what was lost. When a transfer is repeated or has repair
    /// packets, whatever follows a hole waits in a temporary file while the hole may yet be filled.
    pub fn to_stream(stream: impl Write + Send + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            folder: None,
            open: Vec::new(),
            closed: Vec::new(),
            delivered: HashMap::new(),
            repeat: None,
            expects_repeats: false,
        }
    }

    pub(crate) fn to_folder(folder: Box<dyn Folder>) -> Self {
        Self { folder: Some(folder), ..Self::to_stream(io::sink()) }
    }

    /// The same for frames that may come again although they were sent once, as from several
    /// recordings of one transmission.
    pub fn expecting_repeats(self) -> Self {
        Self { expects_repeats: true, ..self }
    }

    /// Takes a frame. Anything but a transfer's bytes and their repairs is ignored.
    pub fn accept(&mut self, reception: &Reception) -> Result<()> {
        match &reception.packet {
            Some(packet) if self.expects_repeats && !is_anonymous(packet) => {
                self.accept_packet(&Packet { repeats: true, ..packet.clone() })
            }
            packet => packet.as_ref().map_or(Ok(()), |packet| self.accept_packet(packet)),
        }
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
        .map_err(write_error(assembly.partial()))?;
        if assembly.verified_end().is_some() { self.close(at, true) } else { Ok(()) }
    }

    fn position(&self, id: u32) -> Option<usize> {
        self.open.iter().position(|assembly| assembly.id == id)
    }

    fn assembly_for_repair(&mut self, packet: &Packet) -> Result<Option<usize>> {
        match self.position(packet.id) {
            None if !self.delivered.contains_key(&packet.id) => self.begin(packet).map(Some),
            found => Ok(found),
        }
    }

    /// The open transfer that a packet belongs to, or none if it repeats a whole one.
    fn assembly_for_source(&mut self, packet: &Packet) -> Result<Option<usize>> {
        let mut misplaced = None;
        if let Some(at) = self.position(packet.id) {
            let spool = self.spool();
            let assembly = &mut self.open[at];
            let partial = assembly.partial();
            // A file's holes can still be filled, and its checksum tells if that was wrong.
            let is_new =
                is_anonymous(packet) && partial.is_none() && assembly.is_restarted_by(packet);
            if !is_new
                && !assembly.is_contradicted_by(packet).map_err(write_error(partial.clone()))?
            {
                return Ok(Some(at));
            }
            misplaced = assembly.take_pass(packet, spool).map_err(write_error(partial))?;
            // What an earlier run left is no loss of this run's.
            let is_reported = !assembly.is_unchanged();
            self.close(at, is_reported)?;
        }
        let resembles = |done: &Delivered| {
            !done.end.contradicts(packet) && !done.fingerprint.contradicts(packet)
        };
        let namesakes = self.delivered.get(&packet.id).filter(|_| !is_anonymous(packet));
        if namesakes.is_some_and(|namesakes| namesakes.iter().any(resembles)) {
            self.keep_repeat(packet);
            return Ok(None);
        }
        if let Some(mut repeat) = self.repeat.take_if(|repeat| repeat.id == packet.id) {
            repeat.kept.pass.follow(packet);
            misplaced = misplaced.or(Some(repeat.kept));
        }
        let at = self.begin(packet)?;
        if let Some(misplaced) = misplaced {
            let assembly = &mut self.open[at];
            let moved = misplaced.move_to(assembly, &mut self.stream);
            moved.map_err(write_error(assembly.partial()))?;
        }
        Ok(Some(at))
    }

    fn spool(&self) -> Spool {
        self.folder.as_ref().map_or_else(Spool::default, |folder| folder.spool())
    }

    /// A repeat must not fail for want of room to keep it. Should it prove new, what could not be
    /// kept is reported as missing.
    fn keep_repeat(&mut self, packet: &Packet) {
        let id = packet.id;
        let earlier = self.repeat.take().filter(|repeat| repeat.id == id);
        if packet.checksum.is_some() {
            if !packet.repeats {
                tracing::info!(
                    "transfer {id} came again with the same bytes, and is delivered once"
                );
            }
            return;
        }
        let new = || Repeat { id, kept: Misplaced { spool: self.spool(), pass: Pass::default() } };
        let mut repeat = earlier.unwrap_or_else(new);
        if repeat.kept.spool.write_at(&packet.data, packet.offset).is_ok() {
            repeat.kept.pass.hear(packet);
            self.repeat = Some(repeat);
        }
    }

    fn begin(&mut self, packet: &Packet) -> Result<usize> {
        let heard = self.open.len() + self.closed.len();
        let most = if self.folder.is_some() { MAX_FILES } else { MAX_TRANSFERS };
        if heard >= most {
            return Err(Error::Failed(format!(
                "more than {most} transfers were heard; split the recording, or send datagrams"
            )));
        }
        if self.open.len() >= if self.folder.is_some() { MAX_OPEN_FILES } else { 1 } {
            self.close(0, true)?;
        }
        let assembly = match &mut self.folder {
            Some(folder) => match folder.resume(packet)? {
                Some(resumed) => {
                    let partial = resumed.partial();
                    self.closed.retain(|transfer| transfer.whole || transfer.path != partial);
                    resumed
                }
                None => folder.create(packet.id, heard == 0)?,
            },
            None if packet.repeats || packet.kind == Kind::Repair => {
                Assembly::new(packet.id, Some(Box::new(Spool::default())))
            }
            None => Assembly::new(packet.id, None),
        };
        self.open.push(assembly);
        Ok(self.open.len() - 1)
    }

    fn close(&mut self, at: usize, is_reported: bool) -> Result<()> {
        let assembly = self.open.remove(at);
        let end = assembly.verified_end();
        let failed = write_error(assembly.partial());
        let (mut transfer, fingerprint) = assembly.finish(&mut self.stream).map_err(failed)?;
        if let Some((folder, path)) = self.folder.as_mut().zip(transfer.path.as_mut()) {
            match end {
                Some(_) => *path = folder.publish(path)?,
                None => folder.shelve(path.clone()),
            }
        }
        if let Some(end) = end {
            let namesakes = self.delivered.entry(transfer.id).or_default();
            namesakes.truncate(MAX_NAMESAKES - 1);
            namesakes.push_front(Delivered { end, fingerprint });
        }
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
