//! Makes repair packets for the packets that a transmitter sends.

use std::io::{self, Read};
use std::sync::Arc;

use reed_solomon_simd::ReedSolomonEncoder;

use super::{MEMORY_BYTES, REPAIR_ROTATION_KEY, Repair, Source, Window};
use crate::frame::{Kind, Packet};
use crate::spool::Spool;

/// A window that is kept in memory closes at this many frames, or at `MEMORY_BYTES`.
const MAX_WINDOW_FRAMES: u64 = 1024;

/// The window that source packets are joining.
struct Open {
    window: Window,
    frames: u64,
    /// Its bytes, unless the file has them.
    bytes: Vec<u8>,
    checksum: Option<u64>,
}

/// A window's repair shards, in the order of sending.
struct Coded {
    window: Window,
    shards: Spool,
    sent: u64,
}

/// A file that is protected as one window, by reading it again.
pub trait Original: Send + Sync {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
    /// Fails if the bytes are no longer those that were sent.
    fn verify(&self) -> io::Result<()>;
}

pub struct Encoder {
    redundancy: f64,
    shard_bytes: usize,
    id: u32,
    repeats: bool,
    original: Option<Arc<dyn Original>>,
    open: Option<Open>,
    coded: Option<Coded>,
}

impl Encoder {
    /// Adds `redundancy` repair packets for each source packet. `original` holds the whole transfer.
    pub fn new(
        redundancy: f64,
        shard_bytes: usize,
        id: u32,
        repeats: bool,
        original: Option<Arc<dyn Original>>,
    ) -> Self {
        Self { redundancy, shard_bytes, id, repeats, original, open: None, coded: None }
    }

    /// Call it between windows.
    pub fn set_shard_bytes(&mut self, shard_bytes: usize) {
        self.shard_bytes = shard_bytes;
    }

    /// The window that has source packets and no repairs yet.
    pub fn window(&self) -> Option<&Window> {
        self.open.as_ref().map(|open| &open.window)
    }

    /// Whether that window can take no more.
    pub fn is_full(&self) -> bool {
        self.open.as_ref().is_some_and(|open| {
            let is_large = open.frames >= MAX_WINDOW_FRAMES || open.bytes.len() >= MEMORY_BYTES;
            open.window.is_last || self.original.is_none() && is_large
        })
    }

    /// Adds a packet to the window, which it must continue.
    pub fn accept(&mut self, packet: &Packet) {
        let open = self.open.get_or_insert_with(|| Open {
            window: Window {
                kind: packet.kind,
                bytes: packet.offset..packet.offset,
                is_last: false,
                shard_bytes: self.shard_bytes,
                repair_rows: 0,
            },
            frames: 0,
            bytes: Vec::new(),
            checksum: None,
        });
        open.window.bytes.end = packet.end();
        open.window.is_last = packet.checksum.is_some();
        open.checksum = packet.checksum;
        open.frames += 1;
        if self.original.is_none() {
            open.bytes.extend(&packet.data);
        }
    }

    /// Ends the window and codes it. Take all its repair packets before closing another.
    pub fn close(&mut self) -> io::Result<()> {
        let Some(open) = self.open.take() else { return Ok(()) };
        let mut window = open.window.clone();
        // Losing the last frame erases the checksum's shard as well as its own.
        let repairs =
            (open.frames as f64 * self.redundancy - 1e-9).ceil() as u64 + u64::from(window.is_last);
        window.repair_rows = repairs.div_ceil(window.codewords()).max(1) as usize;
        let source = Sent { open: &open, file: self.original.as_deref() };
        let mut shards = Spool::default();
        for codeword in 0..window.codewords() {
            encode(&window, codeword, &source, &mut shards)?;
        }
        self.original.as_deref().map_or(Ok(()), Original::verify)?;
        self.coded = Some(Coded { window, shards, sent: 0 });
        Ok(())
    }

    /// The next repair packet of the window that was closed.
    pub fn next_repair(&mut self) -> io::Result<Option<Packet>> {
        self.coded.take_if(|coded| coded.sent == coded.window.repair_packets());
        let Some(coded) = &mut self.coded else { return Ok(None) };
        let mut shard = vec![0; coded.window.shard_bytes];
        coded.shards.read_at(&mut shard, coded.sent * coded.window.shard_bytes as u64)?;
        let repair = Repair { window: coded.window.clone(), number: coded.sent, shard: &shard };
        coded.sent += 1;
        let packet = Packet::new(Kind::Repair, repair.to_bytes());
        Ok(Some(Packet { id: self.id, repeats: self.repeats, ..packet }))
    }
}

struct Sent<'a> {
    open: &'a Open,
    file: Option<&'a dyn Original>,
}

impl Source for Sent<'_> {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if let Some(file) = self.file {
            return file.read_at(buffer, offset);
        }
        (&self.open.bytes[(offset - self.open.window.bytes.start) as usize..]).read_exact(buffer)
    }

    fn checksum(&self) -> Option<u64> {
        self.open.checksum
    }
}

fn encode(
    window: &Window,
    codeword: u64,
    source: &impl Source,
    shards: &mut Spool,
) -> io::Result<()> {
    let mut buffer = Vec::new();
    for stripe in window.stripes() {
        let mut code =
            ReedSolomonEncoder::new(window.source_rows(), window.repair_rows, stripe.len())
                .map_err(io::Error::other)?;
        for row in 0..window.source_rows() {
            window.load(&window.shard(codeword, row), &stripe, source, &mut buffer)?;
            code.add_original_shard(&buffer).map_err(io::Error::other)?;
        }
        let repairs = code.encode().map_err(io::Error::other)?;
        for (row, repair) in repairs.recovery_iter().enumerate() {
            let number = window.interleave(REPAIR_ROTATION_KEY, codeword, row);
            let place = number * window.shard_bytes as u64 + stripe.start as u64;
            shards.write_at(repair, place)?;
        }
    }
    Ok(())
}
