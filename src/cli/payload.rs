//! What `tx` and `loopback` send: a file, a pipe, datagrams or seeded random bytes.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::net::{SocketAddr, ToSocketAddrs, UdpSocket};
use std::path::Path;

use crate::bits::{random_word, scramble};
use crate::frame::{CHECKSUM, Feed, MAX_DATAGRAM_BYTES};
use crate::{Error, Result};

pub type Feeds = Box<dyn Iterator<Item = Result<Feed>> + Send>;

const PIECE: usize = 1 << 15;
/// A file up to this size gets its id from its bytes alone.
const HASHED_BYTES: u64 = 4 << 20;

/// A file or a pipe, read once or several times.
pub struct Payload {
    name: String,
    input: Box<dyn Read + Send>,
    /// Where later passes come from: the file itself, or a copy of what the pipe gave.
    again: Option<File>,
    is_copying: bool,
    passes: u64,
    /// The same for the same file, so that sending it again fills a receiver's holes.
    pub id: u32,
}

/// An id for what cannot be read ahead. Were it fixed, a receiver would merge different streams.
pub fn fresh_id() -> u32 {
    RandomState::new().hash_one(0) as u32 & 0xFF_FFFF
}

impl Payload {
    pub fn open(path: &Path, passes: u64) -> Result<Self> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        Self::try_open(path, passes, name.clone()).map_err(Error::io(format_args!("read {name}")))
    }

    fn try_open(path: &Path, passes: u64, name: String) -> io::Result<Self> {
        let input: Box<dyn Read + Send> = if path == "-" {
            Box::new(io::stdin())
        } else {
            let mut file = File::open(path)?;
            let found = file.metadata()?;
            if found.is_file() || found.is_dir() {
                let mut start = Vec::new();
                (&file).take(HASHED_BYTES).read_to_end(&mut start)?;
                if found.len() > HASHED_BYTES {
                    write!(start, "{} {:?}", found.len(), found.modified().ok())?;
                }
                file.rewind()?;
                let (id, again) =
                    (CHECKSUM.checksum(&start) as u32 & 0xFF_FFFF, Some(file.try_clone()?));
                return Ok(Self {
                    name,
                    input: Box::new(file),
                    again,
                    is_copying: false,
                    passes,
                    id,
                });
            }
            Box::new(file)
        };
        let again = (passes > 1).then(tempfile::tempfile).transpose()?;
        Ok(Self { name, input, again, is_copying: true, passes, id: fresh_id() })
    }

    fn read(&mut self) -> io::Result<Feed> {
        let mut piece = vec![0; PIECE];
        let count = loop {
            match self.input.read(&mut piece) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                count => break count?,
            }
        };
        piece.truncate(count);
        match &mut self.again {
            Some(again) if count == 0 => {
                again.rewind()?;
                (self.input, self.is_copying) = (Box::new(again.try_clone()?), false);
            }
            Some(copy) if self.is_copying => copy.write_all(&piece)?,
            _ => {}
        }
        self.passes -= u64::from(count == 0);
        Ok(if count == 0 { Feed::End } else { Feed::Bytes(piece) })
    }
}

impl Iterator for Payload {
    type Item = Result<Feed>;

    fn next(&mut self) -> Option<Result<Feed>> {
        (self.passes > 0)
            .then(|| self.read().map_err(Error::io(format_args!("read {}", self.name))))
    }
}

/// One transfer of random bytes.
pub fn random(bytes: u64, seed: u64) -> Feeds {
    let piece = move |start: u64| {
        let mut piece = vec![0; (bytes - start).min(PIECE as u64) as usize];
        scramble(&mut piece, random_word(seed, start));
        Feed::Bytes(piece)
    };
    Box::new((0..bytes).step_by(PIECE).map(piece).chain([Feed::End]).map(Ok))
}

/// The datagrams that arrive at an address, without end.
pub fn datagrams(address: SocketAddr) -> Result<Feeds> {
    let socket = UdpSocket::bind(address)
        .map_err(Error::io(format_args!("listen on {address} (choose another with --udp)")))?;
    tracing::info!("listening for datagrams on {}", socket.local_addr().unwrap_or(address));
    let mut buffer = vec![0; MAX_DATAGRAM_BYTES];
    Ok(Box::new(std::iter::repeat_with(move || {
        let count = socket.recv(&mut buffer).map_err(Error::io("receive a datagram"))?;
        Ok(Feed::Datagram(buffer[..count].to_vec()))
    })))
}

/// `HOST:PORT`, or a port on loopback.
pub fn address(text: &str) -> std::result::Result<SocketAddr, String> {
    if let Ok(port) = text.trim_start_matches(':').parse::<u16>() {
        return Ok(([127, 0, 0, 1], port).into());
    }
    let found = text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "write it like 5000 or 127.0.0.1:5000".into())
}
