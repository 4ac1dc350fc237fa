//! The names around an output file: `FILE`, `FILE.2`, `FILE.partial`, `FILE.2.partial` and so on.

use std::io;
use std::path::{Path, PathBuf};

use super::assembly::Assembly;
use super::{journal, with_suffix};
use crate::frame::Packet;
use crate::{Error, Result};

/// A partial file that a transfer can resume.
struct Shelved {
    id: u32,
    partial: PathBuf,
}

pub struct Files {
    path: PathBuf,
    shelved: Vec<Shelved>,
    /// The least number that a new partial file may have.
    next_number: usize,
}

impl Files {
    /// Checks now that the folder can be written, and not when the transmission is over.
    pub fn open(path: PathBuf) -> io::Result<Self> {
        let mut files = Self { path, shelved: Vec::new(), next_number: 2 };
        files.temporary()?;
        // A folder that cannot be listed can still hold the first partial file.
        let entries = files.folder().read_dir().into_iter().flatten().flatten();
        let number_in =
            |name: &str| name.strip_suffix(".partial")?.rsplit('.').next()?.parse().ok();
        let mut numbers: Vec<usize> =
            entries.filter_map(|entry| number_in(&entry.file_name().to_string_lossy())).collect();
        numbers.push(1);
        numbers.sort_unstable();
        numbers.dedup();
        for number in numbers {
            files.shelve(files.partial(number));
        }
        Ok(files)
    }

    pub fn temporary(&self) -> io::Result<std::fs::File> {
        tempfile::tempfile_in(self.folder())
    }

    /// Keeps a partial file in mind for when its transfer is heard again.
    pub fn shelve(&mut self, partial: PathBuf) {
        if let Some(id) = journal::id_of(&partial).filter(|_| partial.is_file()) {
            self.shelved.push(Shelved { id, partial });
        }
    }

    /// The partial file that agrees with this packet, if there is one.
    pub fn resume(&mut self, packet: &Packet) -> io::Result<Option<Assembly>> {
        self.shelved.retain(|shelved| shelved.id != packet.id || shelved.partial.is_file());
        for at in (0..self.shelved.len()).filter(|&at| self.shelved[at].id == packet.id) {
            let assembly = Assembly::resume(packet.id, &self.shelved[at].partial)?;
            if packet.kind == crate::frame::Kind::Repair || !assembly.is_contradicted_by(packet)? {
                tracing::info!("resuming {}", self.shelved.remove(at).partial.display());
                return Ok(Some(assembly));
            }
        }
        Ok(None)
    }

    /// Begins a partial file. A run's first is `FILE.partial`, and an older one there moves aside.
    pub fn create(&mut self, id: u32, is_first: bool) -> io::Result<Assembly> {
        if !is_first {
            return Assembly::create(id, &self.unused_partial());
        }
        let first = self.partial(1);
        if first.symlink_metadata().is_ok() {
            let aside = self.unused_partial();
            std::fs::rename(&first, &aside)?;
            if journal::path_for(&first).exists() {
                std::fs::rename(journal::path_for(&first), journal::path_for(&aside))?;
            }
            tracing::warn!(
                "{} held something else, which is now in {}",
                first.display(),
                aside.display()
            );
            self.shelved.retain(|shelved| shelved.partial != first);
            self.shelve(aside);
        }
        Assembly::create(id, &first)
    }

    /// Gives a whole transfer its name: `FILE` for a run's first, and then a number.
    pub fn publish(&self, partial: &Path, is_first: bool) -> Result<PathBuf> {
        let mut numbered = (2..).map(|number| with_suffix(&self.path, &format!(".{number}")));
        let path = numbered.find(|path| !path.exists()).filter(|_| !is_first);
        let path = path.unwrap_or_else(|| self.path.clone());
        std::fs::rename(partial, &path)
            .and_then(|()| std::fs::remove_file(journal::path_for(partial)))
            .map_err(Error::io(format_args!(
                "rename {} to {}",
                partial.display(),
                path.display()
            )))?;
        Ok(path)
    }

    pub fn partial(&self, number: usize) -> PathBuf {
        let suffix = if number == 1 { ".partial".into() } else { format!(".{number}.partial") };
        with_suffix(&self.path, &suffix)
    }

    fn unused_partial(&mut self) -> PathBuf {
        loop {
            let partial = self.partial(self.next_number);
            self.next_number += 1;
            if partial.symlink_metadata().is_err() {
                return partial;
            }
        }
    }

    fn folder(&self) -> PathBuf {
        self.partial(1).parent().unwrap_or(&self.path).join(".")
    }
}
