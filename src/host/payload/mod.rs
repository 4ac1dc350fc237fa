//! What a transmitter sends: a file, a pipe, datagrams, the test pattern or seeded random bytes.

mod file;
pub(super) mod queue;
mod snapshot;

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use super::udp;
use crate::bits::{random_word, scramble};
use crate::frame::{Feed, MAX_DATAGRAM_BYTES};
use crate::os::KernelDrops;
use crate::transport::repair::Original;
use crate::{Error, Result};
use file::Passes;

const PIECE: usize = 1 << 15;

/// A source of [`Feed`]s, which may block.
pub struct Payload {
    feeds: Box<dyn Iterator<Item = Result<Feed>> + Send>,
    id: u32,
    repeats: bool,
    is_live: bool,
    /// The whole transfer, if it can be read again.
    pub(super) original: Option<Arc<dyn Original>>,
    is_unbuffered: bool,
    pub(super) kernel_drops: Option<KernelDrops>,
}

impl Payload {
    /// Feeds that come at a pace of their own. They get a random id, since with a fixed one a
    /// receiver would take different streams for one.
    pub fn live(feeds: impl Iterator<Item = Result<Feed>> + Send + 'static) -> Self {
        Self {
            feeds: Box::new(feeds),
            id: RandomState::new().hash_one(0) as u32 & 0xFF_FFFF,
            repeats: false,
            is_live: true,
            original: None,
            is_unbuffered: false,
            kernel_drops: None,
        }
    }

    /// A file or a pipe, sent `passes` times. `-` is standard input. A file is sent as it is now:
    /// if a later change gets in the way, the transfer fails before it ends.
    pub fn open(path: &Path, passes: u64) -> Result<Self> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let action = format!("read {name}");
        let feeds = Passes::open(path, passes).map_err(Error::io(&action))?;
        let snapshot = feeds.snapshot();
        let feeds = feeds.map(move |feed| feed.map_err(Error::io(&action)));
        let piped = Self { repeats: passes > 1, ..Self::live(feeds) };
        Ok(match snapshot {
            Some(file) => Self { id: file.id, is_live: false, original: Some(file), ..piped },
            None => piped,
        })
    }

    /// The datagrams that arrive at an address, without end. It may be a multicast group's.
    pub fn datagrams(address: SocketAddr) -> Result<Self> {
        let socket = udp::listen(address)?;
        let kernel_drops = KernelDrops::of(&socket);
        let mut buffer = vec![0; MAX_DATAGRAM_BYTES];
        let feeds = std::iter::repeat_with(move || {
            let count = udp::receive(&socket, &mut buffer)?;
            Ok(Feed::Datagram(buffer[..count].to_vec()))
        });
        Ok(Self { kernel_drops, is_unbuffered: true, ..Self::live(feeds) })
    }

    /// Frames of the test pattern.
    pub fn pattern(frames: u64) -> Self {
        Self { id: 0, is_live: false, ..Self::live((0..frames).map(|_| Ok(Feed::Pattern))) }
    }

    /// One transfer of random bytes.
    pub fn random(bytes: u64, seed: u64) -> Self {
        let piece = move |start: u64| {
            let mut piece = vec![0; (bytes - start).min(PIECE as u64) as usize];
            scramble(&mut piece, random_word(seed, start));
            Feed::Bytes(piece)
        };
        let feeds = (0..bytes).step_by(PIECE).map(piece).chain([Feed::End]).map(Ok);
        Self { id: 0, is_live: false, ..Self::live(feeds) }
    }

    /// An id for [`TxSettings`](crate::phy::TxSettings): a file's follows from its contents.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Whether the transfer comes more than once.
    pub fn repeats(&self) -> bool {
        self.repeats
    }

    /// Whether it may come more slowly than the link could carry it.
    pub fn is_live(&self) -> bool {
        self.is_live
    }

    /// Whether its source cannot be made to wait, so that every queue on its way adds delay.
    pub(crate) fn is_unbuffered(&self) -> bool {
        self.is_unbuffered
    }
}

impl Iterator for Payload {
    type Item = Result<Feed>;

    fn next(&mut self) -> Option<Result<Feed>> {
        self.feeds.next()
    }
}
