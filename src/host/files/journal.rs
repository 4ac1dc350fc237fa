//! The record of what a partial file holds, from which a later run resumes.
//!
//! It is text, and is only appended to, each line after the bytes that it describes. So a kill
//! loses nothing that was written. A range counts only while the partial file still matches its
//! checksum, which covers a power cut, a torn line, and a file that was replaced.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use super::with_suffix;
use crate::bits::crc_64;
use crate::os;
use crate::transport::delivery::End;
use crate::transport::ranges::Ranges;

const HEADING: &str = "gam partial 1 id ";
const MAX_LINE_BYTES: u64 = 100;
/// No packet is as large.
const MAX_RANGE_BYTES: u64 = 1 << 24;

pub struct Journal(File);

/// What a journal says of its partial file, as far as the file bears it out.
#[derive(Default)]
pub struct Contents {
    pub have: Ranges,
    pub end: Option<End>,
}

pub fn path_for(partial: &Path) -> PathBuf {
    with_suffix(partial, ".state")
}

fn lines(file: &File) -> impl Iterator<Item = String> {
    let mut reader = BufReader::new(file);
    std::iter::from_fn(move || {
        let mut line = Vec::new();
        let count = (&mut reader).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).ok()?;
        (count > 0).then(|| String::from_utf8_lossy(&line).into_owned())
    })
}

/// The id of the transfer in a partial file, if it has a journal that this release can read.
pub fn id_of(partial: &Path) -> Option<u32> {
    let path = path_for(partial);
    let file = path.is_file().then(|| File::open(path))?.ok()?;
    lines(&file).next()?.strip_prefix(HEADING)?.trim_end().parse().ok()
}

impl Journal {
    pub fn create(partial: &Path, id: u32) -> io::Result<Self> {
        let mut journal = Self(File::create(path_for(partial))?);
        journal.append(format!("{HEADING}{id}")).map(|()| journal)
    }

    pub fn resume(partial: &Path, data: &File) -> io::Result<(Self, Contents)> {
        let file = File::options().read(true).append(true).open(path_for(partial))?;
        let mut contents = Contents::default();
        let mut is_torn = false;
        for line in lines(&file) {
            is_torn = !line.ends_with('\n');
            contents.read(&line, data);
        }
        let mut journal = Self(file);
        if is_torn {
            journal.append(String::new())?;
        }
        Ok((journal, contents))
    }

    pub fn note_bytes(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.append(format!("bytes {offset} {} {:016x}", bytes.len(), crc_64(bytes)))
    }

    pub fn note_end(&mut self, end: End) -> io::Result<()> {
        self.append(format!("end {} {:016x}", end.size, end.checksum))
    }

    fn append(&mut self, line: String) -> io::Result<()> {
        self.0.write_all((line + "\n").as_bytes())
    }
}

impl Contents {
    /// Takes in one line, if it is whole and true.
    fn read(&mut self, line: &str, data: &File) -> Option<()> {
        let words: Vec<&str> = line.split_whitespace().collect();
        let (checksum, words) = words.split_last().filter(|(last, _)| last.len() == 16)?;
        let checksum = u64::from_str_radix(checksum, 16).ok()?;
        let number = |word: &str| word.parse().ok().filter(|&value: &u64| value < 1 << 49);
        match *words {
            ["bytes", offset, len] => {
                let offset = number(offset)?;
                let len = number(len).filter(|&len| len <= MAX_RANGE_BYTES)?;
                let mut bytes = vec![0; len as usize];
                os::read_exact_at(data, &mut bytes, offset).ok()?;
                (crc_64(&bytes) == checksum).then(|| self.have.insert(offset..offset + len))
            }
            ["end", size] => {
                self.end = Some(End { size: number(size)?, checksum });
                Some(())
            }
            _ => None,
        }
    }
}
