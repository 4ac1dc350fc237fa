//! Rebuilds lost packets from repair packets and from what did arrive.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io;
use std::ops::Range;

use reed_solomon_simd::ReedSolomonDecoder;

use super::{Repair, Shard, Source, Window};
use crate::frame::Packet;
use crate::spool::Spool;

/// Repair shards past this many are not kept, which bounds their index.
const MAX_KEPT: usize = 1 << 21;

/// The part of a transfer that has arrived.
pub trait Received: Source {
    fn has(&self, bytes: &Range<u64>) -> bool;
}

#[derive(Default)]
struct Codeword {
    /// How many source shards were missing when it was last looked at.
    erasures: Option<usize>,
    /// Each repair shard's row, and its place in the spool.
    repairs: BTreeMap<u16, u32>,
}

/// The repairs heard for one window.
struct Collection {
    window: Window,
    codewords: HashMap<u64, Codeword>,
    spool: Spool,
    kept: usize,
    latest_number: u64,
}

/// Shards that have been rebuilt and not yet taken.
struct Rebuilt {
    shards: VecDeque<Shard>,
    spool: Spool,
    taken: u64,
}

#[derive(Default)]
pub struct Decoder {
    collection: Option<Collection>,
    rebuilt: Option<Rebuilt>,
}

impl Decoder {
    /// Takes a repair packet. Then take what it rebuilt from [`next_packet`](Self::next_packet).
    pub fn accept(&mut self, repair: &Repair, received: &impl Received) -> io::Result<()> {
        let Repair { window, number, shard } = repair;
        self.rebuilt = None;
        self.collection.take_if(|collection| collection.window != *window);
        let collection = self.collection.get_or_insert_with(|| Collection {
            window: window.clone(),
            codewords: HashMap::new(),
            spool: Spool::default(),
            kept: 0,
            latest_number: *number,
        });
        if std::mem::replace(&mut collection.latest_number, *number) >= *number {
            // The transfer was sent again, and its sources may have filled holes.
            collection.codewords.values_mut().for_each(|codeword| codeword.erasures = None);
        }
        if collection.kept.max(collection.codewords.len()) >= MAX_KEPT {
            return Ok(());
        }
        let index = window.codeword_of(*number);
        let codeword = collection.codewords.entry(index).or_default();
        let erasures =
            *codeword.erasures.get_or_insert_with(|| erased(window, index, received).len());
        if erasures == 0 {
            return Ok(());
        }
        if let Entry::Vacant(row) = codeword.repairs.entry((number / window.codewords()) as u16) {
            collection.spool.write_at(shard, collection.kept as u64 * shard.len() as u64)?;
            row.insert(collection.kept as u32);
            collection.kept += 1;
        }
        if codeword.repairs.len() >= erasures {
            let repairs = std::mem::take(&mut codeword.repairs);
            codeword.erasures = Some(0);
            self.rebuilt = decode(window, index, &repairs, &collection.spool, received)?;
        }
        Ok(())
    }

    /// The next rebuilt shard as a source packet, which may overlap what has arrived.
    pub fn next_packet(&mut self) -> io::Result<Option<Packet>> {
        self.rebuilt.take_if(|rebuilt| rebuilt.shards.is_empty());
        let (Some(rebuilt), Some(Collection { window, .. })) =
            (&mut self.rebuilt, &self.collection)
        else {
            return Ok(None);
        };
        let mut data = vec![0; window.shard_bytes];
        rebuilt.spool.read_at(&mut data, rebuilt.taken * window.shard_bytes as u64)?;
        rebuilt.taken += 1;
        Ok(Some(match rebuilt.shards.pop_front() {
            Some(Shard::Bytes(bytes)) => {
                data.drain(..(bytes.start % window.shard_bytes as u64) as usize);
                data.truncate((bytes.end - bytes.start) as usize);
                Packet { offset: bytes.start, ..Packet::new(window.kind, data) }
            }
            _ => Packet {
                offset: window.bytes.end,
                checksum: data.first_chunk().copied().map(u64::from_be_bytes),
                ..Packet::new(window.kind, Vec::new())
            },
        }))
    }

    /// The offset before which no repair will come, given that of the latest source packet.
    pub fn settled(&self, source_offset: u64) -> u64 {
        self.collection.as_ref().map_or(0, |Collection { window, latest_number, .. }| {
            let has_next_begun = !window.is_last && source_offset >= window.bytes.end;
            let is_over = has_next_begun || latest_number + 1 == window.repair_packets();
            if is_over { window.bytes.end } else { window.bytes.start }
        })
    }
}

/// The rows of a codeword's missing source shards.
fn erased(window: &Window, codeword: u64, received: &impl Received) -> Vec<usize> {
    let is_missing = |row: &usize| match window.shard(codeword, *row) {
        Shard::Bytes(bytes) => !bytes.is_empty() && !received.has(&bytes),
        Shard::Checksum => received.checksum().is_none(),
        Shard::Zeros => false,
    };
    (0..window.source_rows()).filter(is_missing).collect()
}

fn decode(
    window: &Window,
    codeword: u64,
    repairs: &BTreeMap<u16, u32>,
    repair_spool: &Spool,
    received: &impl Received,
) -> io::Result<Option<Rebuilt>> {
    let erased = erased(window, codeword, received);
    if erased.is_empty() || erased.len() > repairs.len() {
        return Ok(None);
    }
    let mut spool = Spool::default();
    let mut buffer = Vec::new();
    for stripe in window.stripes() {
        let place = |slot: u64| slot * window.shard_bytes as u64 + stripe.start as u64;
        let mut code =
            ReedSolomonDecoder::new(window.source_rows(), window.repair_rows, stripe.len())
                .map_err(io::Error::other)?;
        for row in (0..window.source_rows()).filter(|row| erased.binary_search(row).is_err()) {
            window.load(&window.shard(codeword, row), &stripe, received, &mut buffer)?;
            code.add_original_shard(row, &buffer).map_err(io::Error::other)?;
        }
        buffer.resize(stripe.len(), 0);
        for (&row, &slot) in repairs {
            repair_spool.read_at(&mut buffer, place(slot.into()))?;
            code.add_recovery_shard(row.into(), &buffer).map_err(io::Error::other)?;
        }
        let restored = code.decode().map_err(io::Error::other)?;
        for (slot, &row) in erased.iter().enumerate() {
            spool.write_at(
                restored.restored_original(row).unwrap_or_default(),
                place(slot as u64),
            )?;
        }
    }
    let shards = erased.iter().map(|&row| window.shard(codeword, row)).collect();
    Ok(Some(Rebuilt { shards, spool, taken: 0 }))
}
