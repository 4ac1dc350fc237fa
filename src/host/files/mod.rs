//! The names around an output file: `FILE`, `FILE.2`, `FILE.partial`, `FILE.2.partial` and so on.

mod journal;
mod partial;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::frame::{Kind, Packet};
use crate::spool::Spool;
use crate::transport::Delivery;
use crate::transport::delivery::{Assembly, Folder};
use crate::{Error, Result, os};

/// Of the partial files with one id, only the latest few are compared with a new packet, since each
/// must be read through.
const MAX_CANDIDATES: usize = 16;

struct Files {
    path: PathBuf,
    /// The partial files that a transfer can resume, by id and the latest last.
    shelved: HashMap<u32, Vec<PathBuf>>,
    /// Partial files of earlier runs, beside which `FILE` may hold another transfer.
    sparing_output: HashSet<PathBuf>,
    has_published: bool,
    /// The least numbers that a new partial file and a new whole one may have.
    next_partial: usize,
    next_whole: usize,
}

impl Delivery {
    /// Collects a transfer in `PATH.partial`, and renames that to `PATH` once it is whole. Further
    /// transfers go to `PATH.2` and so on. A partial file from an earlier run is completed, by its
    /// journal `PATH.partial.state`, and never replaces a transfer that arrived beside it. A device
    /// or a named pipe is written as a stream.
    pub fn to_file(path: &Path) -> Result<Self> {
        if os::is_special(path) {
            return Ok(Self::to_stream(File::create(path).map_err(cannot_write(path))?));
        }
        let target = if path.is_symlink() { path.canonicalize() } else { Ok(path.into()) };
        let files = target.and_then(Files::open).map_err(cannot_write(path))?;
        Ok(Self::to_folder(Box::new(files)))
    }
}

fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::io(format_args!("write {}", path.display()))(error)
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn is_taken(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// Whether `output` was last written before `partial` was begun, so that the run which began it
/// was already meant to replace that output.
fn predates(output: &Path, partial: &Path) -> bool {
    let begun = partial.metadata().and_then(|found| found.created().or(found.modified()));
    let written = output.metadata().and_then(|found| found.modified());
    written.is_ok_and(|written| begun.is_ok_and(|begun| written < begun))
}

impl Files {
    /// Checks now that the folder can be written, and not when the transmission is over.
    fn open(path: PathBuf) -> io::Result<Self> {
        let mut files = Self {
            path,
            shelved: HashMap::new(),
            sparing_output: HashSet::new(),
            has_published: false,
            next_partial: 2,
            next_whole: 2,
        };
        tempfile::tempfile_in(files.folder())?;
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
            let partial = files.partial(number);
            if partial.is_file() && (number > 1 || !predates(&files.path, &partial)) {
                files.sparing_output.insert(partial.clone());
            }
            files.shelve(partial);
        }
        Ok(files)
    }

    fn partial(&self, number: usize) -> PathBuf {
        let suffix = if number == 1 { ".partial".into() } else { format!(".{number}.partial") };
        with_suffix(&self.path, &suffix)
    }

    fn unused_partial(&mut self) -> PathBuf {
        while is_taken(&self.partial(self.next_partial)) {
            self.next_partial += 1;
        }
        self.next_partial += 1;
        self.partial(self.next_partial - 1)
    }

    fn unused_whole(&mut self) -> PathBuf {
        loop {
            let path = with_suffix(&self.path, &format!(".{}", self.next_whole));
            self.next_whole += 1;
            if !is_taken(&path) {
                return path;
            }
        }
    }

    fn folder(&self) -> PathBuf {
        self.partial(1).parent().unwrap_or(&self.path).join(".")
    }

    /// Frees the name `FILE.partial`.
    fn move_aside(&mut self, first: &Path) -> io::Result<()> {
        let aside = self.unused_partial();
        std::fs::rename(first, &aside)?;
        if journal::path_for(first).exists() {
            std::fs::rename(journal::path_for(first), journal::path_for(&aside))?;
        }
        tracing::warn!(
            "{} held something else, which is now in {}",
            first.display(),
            aside.display()
        );
        self.shelved.values_mut().for_each(|partials| partials.retain(|partial| partial != first));
        self.sparing_output.remove(first);
        self.sparing_output.insert(aside.clone());
        self.shelve(aside);
        Ok(())
    }

    /// Renames a run's first whole transfer to `FILE`, or says why it cannot have that name.
    fn replace_output(&self, partial: &Path) -> std::result::Result<(), String> {
        if self.sparing_output.contains(partial) && is_taken(&self.path) {
            return Err("it may hold another transfer".into());
        }
        // Windows refuses while a program has the old file open.
        std::fs::rename(partial, &self.path).map_err(|error| error.to_string())
    }
}

impl Folder for Files {
    fn resume(&mut self, packet: &Packet) -> Result<Option<Assembly>> {
        let Some(partials) = self.shelved.get_mut(&packet.id) else { return Ok(None) };
        for at in (0..partials.len()).rev().take(MAX_CANDIDATES) {
            let path = &partials[at];
            if !path.is_file() {
                continue;
            }
            let assembly = partial::resume(packet.id, path).map_err(cannot_write(path))?;
            if packet.kind == Kind::Repair
                || !assembly.is_contradicted_by(packet).map_err(cannot_write(path))?
            {
                tracing::info!("resuming {}", partials.remove(at).display());
                return Ok(Some(assembly));
            }
        }
        Ok(None)
    }

    /// A run's first is `FILE.partial`, and an older one there moves aside.
    fn create(&mut self, id: u32, is_first: bool) -> Result<Assembly> {
        let path = if is_first { self.partial(1) } else { self.unused_partial() };
        if is_taken(&path) {
            self.move_aside(&path).map_err(cannot_write(&path))?;
        }
        partial::create(id, &path).map_err(cannot_write(&path))
    }

    fn shelve(&mut self, partial: PathBuf) {
        if let Some(id) = journal::id_of(&partial).filter(|_| partial.is_file()) {
            self.shelved.entry(id).or_default().push(partial);
        }
    }

    /// The name is `FILE` for a run's first, and then has a number.
    fn publish(&mut self, partial: &Path) -> Result<PathBuf> {
        let is_first = !std::mem::replace(&mut self.has_published, true);
        let replaced = is_first.then(|| self.replace_output(partial));
        let mut path = self.path.clone();
        if replaced != Some(Ok(())) {
            path = self.unused_whole();
            let action = format!("rename {} to {}", partial.display(), path.display());
            std::fs::rename(partial, &path).map_err(Error::io(action))?;
        }
        if let Some(Err(why)) = replaced {
            tracing::warn!(
                "the transfer is whole in {}; {} was not replaced: {why}",
                path.display(),
                self.path.display()
            );
        }
        self.sparing_output.remove(partial);
        let journal = journal::path_for(partial);
        let removed = std::fs::remove_file(&journal);
        removed.map(|()| path).map_err(Error::io(format_args!("remove {}", journal.display())))
    }

    fn spool(&self) -> Spool {
        Spool::in_folder(self.folder())
    }
}
