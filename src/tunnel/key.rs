//! Who may use the link.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::str::FromStr;

use crate::error::require;
use crate::{Error, Result, os, text};

const KEY_BYTES: usize = 32;
/// Far more than a key takes in any encoding.
const MAX_FILE_BYTES: u64 = 4096;

/// Whatever is received goes into the user's network, so there is no default.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Access {
    /// Only an end with the same key. Every frame is encrypted and authenticated.
    Key(Key),
    /// Anyone in range. Every frame is in the clear.
    Open,
}

/// A secret that both ends share. It never prints.
#[derive(Clone)]
pub struct Key(pub(super) [u8; KEY_BYTES]);

pub(super) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    let filled = getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()));
    filled.map(|()| bytes).map_err(Error::io("get random numbers from the system"))
}

impl Key {
    /// Makes a key and writes it to a new file that only its owner can read.
    pub fn create(path: &Path) -> Result<Self> {
        let key = Self(random()?);
        let digits: String = key.0.iter().map(|byte| format!("{byte:02x}")).collect();
        let file = os::create_private(path);
        let written = file.and_then(|mut file| writeln!(file, "{digits}"));
        written.map(|()| key).map_err(Error::io(format_args!("create {}", path.display())))
    }

    /// Reads a file of 64 hexadecimal digits.
    pub fn load(path: &Path) -> Result<Self> {
        // A key that was given in place of its file's name must not reach a log.
        let looks_secret = path.to_string_lossy().parse::<Self>().is_ok();
        let name = if looks_secret { "the key's file".into() } else { path.display().to_string() };
        let mut bytes = Vec::new();
        let read = File::open(path).and_then(|file| {
            (&file).take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
            file.metadata()
        });
        let found = read.map_err(Error::io(format_args!("read {name}")))?;
        if found.is_file() && os::is_readable_by_others(&found) {
            tracing::warn!("other users can read {name}; run chmod 600 on it");
        }
        let key = text::decode(&bytes, '?').parse();
        key.map_err(|why| Error::Usage(format!("{name} is not a key: {why}")))
    }
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits = text.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16));
        let digits: Vec<u32> = digits.collect::<Option<_>>().unwrap_or_default();
        require!(
            digits.len() == 2 * KEY_BYTES,
            "it must be 64 hexadecimal digits and nothing else"
        );
        Ok(Self(std::array::from_fn(|at| (digits[2 * at] << 4 | digits[2 * at + 1]) as u8)))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_file_is_private_is_never_replaced_and_loads_as_editors_save_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        let key = Key::create(&path).unwrap();
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);
        assert!(Key::create(&path).is_err());
        let digits = std::fs::read_to_string(&path).unwrap().trim().to_owned();
        let windows = format!("\u{FEFF}{}\r\n", digits.to_uppercase());
        for saved in [
            digits.clone().into_bytes(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ] {
            std::fs::write(&path, saved).unwrap();
            assert_eq!(Key::load(&path).unwrap().0, key.0);
        }
        std::fs::write(&path, &digits[1..]).unwrap();
        for refused in [Key::load(&path), Key::load(digits.as_ref())] {
            assert!(!refused.unwrap_err().to_string().contains(&digits[1..9]));
        }
        assert_eq!(format!("{key:?}"), "Key(..)");
    }
}
