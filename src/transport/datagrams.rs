//! Puts datagrams together again, in order. One that lost a fragment is dropped whole.
//!
//! When repair packets are promised, whatever follows a hole waits until the hole has been
//! repaired or its window is over.

use std::collections::BTreeSet;
use std::io::{self, Read};
use std::ops::Range;

use super::ranges::Ranges;
use super::repair::{self, Repair};
use crate::frame::{Fragment, Kind, MAX_DATAGRAM_BYTES, Packet, fragments};
use crate::phy::Reception;

/// Twice what a transmitter's window can hold.
const MAX_HELD_BYTES: u64 = 20 << 20;
const MAX_HELD_PACKETS: usize = 4096;

/// Recovers datagrams, with their boundaries, from frames in order.
#[derive(Default)]
pub struct Datagrams {
    id: u32,
    /// The offset of the latest source packet, and of the next byte to deliver.
    latest: Option<u64>,
    cursor: u64,
    unfinished: Option<Vec<u8>>,
    held: Held,
    decoder: repair::Decoder,
    is_protected: bool,
    holes: u64,
    delivered: u64,
}

/// The packets that a repair may yet need.
#[derive(Default)]
struct Held {
    start: u64,
    bytes: Vec<u8>,
    have: Ranges,
    /// Where each packet ends.
    ends: BTreeSet<u64>,
}

impl Datagrams {
    /// The datagrams that this frame completes.
    pub fn accept(&mut self, reception: &Reception) -> Vec<Vec<u8>> {
        reception.packet.as_ref().map_or_else(Vec::new, |packet| self.accept_packet(packet))
    }

    /// Stops waiting for repair packets, and gives the datagrams that were held back for them.
    /// Call it when the signal has ended.
    pub fn flush(&mut self) -> Vec<Vec<u8>> {
        let mut whole = Vec::new();
        self.deliver(self.held.have.end(), &mut whole);
        whole
    }

    /// How many it has given, if it has heard any packet of datagrams.
    pub(crate) fn delivered(&self) -> Option<u64> {
        self.latest.map(|_| self.delivered)
    }

    /// Whether datagrams wait behind a hole.
    pub(crate) fn is_holding(&self) -> bool {
        self.held.have.end() > self.cursor
    }

    /// If repair packets were promised, how many holes they left.
    pub(crate) fn unrepaired_holes(&self) -> Option<u64> {
        self.is_protected.then_some(self.holes)
    }

    pub(crate) fn accept_packet(&mut self, packet: &Packet) -> Vec<Vec<u8>> {
        let repair = Repair::parse(packet).filter(|repair| repair.window.kind == Kind::Datagrams);
        if repair.is_none() && packet.kind != Kind::Datagrams {
            return Vec::new();
        }
        let mut whole = Vec::new();
        let went_back = repair.is_none() && self.latest.is_some_and(|at| packet.offset <= at);
        if packet.id != self.id || went_back {
            whole = self.flush();
            *self = Self {
                id: packet.id,
                holes: self.holes,
                delivered: self.delivered,
                ..Self::default()
            };
        }
        if let Some(repair) = repair {
            self.forget(repair.window.bytes.start, &mut whole);
            if let Err(error) = self.repair(&repair) {
                tracing::warn!("cannot use a repair packet: {error}");
            }
        } else {
            self.is_protected = packet.repeats;
            self.latest = Some(packet.offset);
            if !packet.repeats {
                self.forget(packet.offset, &mut whole);
            } else if packet.end() > self.held.start + MAX_HELD_BYTES {
                self.forget(packet.end().saturating_sub(MAX_HELD_BYTES / 2), &mut whole);
            } else if let Some(&end) = self.held.ends.first()
                && self.held.ends.len() >= MAX_HELD_PACKETS
            {
                self.forget(end, &mut whole);
            }
            self.held.insert(packet);
        }
        self.deliver(self.decoder.settled(self.latest.unwrap_or(0)), &mut whole);
        whole
    }

    fn repair(&mut self, repair: &Repair) -> io::Result<()> {
        self.is_protected = true;
        if repair.window.bytes.end <= self.held.start + MAX_HELD_BYTES {
            self.decoder.accept(repair, &self.held)?;
            while let Some(packet) = self.decoder.next_packet()? {
                self.held.insert(&packet);
            }
        }
        Ok(())
    }

    /// Gives up on everything before `offset`.
    fn forget(&mut self, offset: u64, whole: &mut Vec<Vec<u8>>) {
        self.deliver(offset, whole);
        let held = &mut self.held;
        if offset > held.start {
            held.bytes.drain(..(offset - held.start).min(held.bytes.len() as u64) as usize);
            held.have.remove(0..offset);
            held.ends = held.ends.split_off(&(offset + 1));
            held.start = offset;
        }
    }

    /// Delivers all that is in order, jumping the holes before `settled`.
    fn deliver(&mut self, settled: u64, whole: &mut Vec<Vec<u8>>) {
        loop {
            let next = self.held.ends.range(self.cursor + 1..).next().copied();
            if let Some(end) = next.filter(|&end| self.held.have.contains(&(self.cursor..end))) {
                let start = self.held.start;
                let data = &self.held.bytes[(self.cursor - start) as usize..(end - start) as usize];
                let before = whole.len();
                fragments(data).for_each(|fragment| join(&mut self.unfinished, fragment, whole));
                self.delivered += (whole.len() - before) as u64;
                self.cursor = end;
            } else if self.cursor < settled {
                // What was sent before the receiver began is no loss.
                self.holes += u64::from(self.cursor > 0);
                self.unfinished = None;
                let hole = self.held.have.end_of_run(self.cursor);
                self.cursor =
                    self.held.have.within(hole..settled).next().map_or(settled, |run| run.start);
            } else {
                return;
            }
        }
    }
}

fn join(unfinished: &mut Option<Vec<u8>>, fragment: Fragment, whole: &mut Vec<Vec<u8>>) {
    let earlier = unfinished.take();
    let Some(mut datagram) = (if fragment.is_first { Some(Vec::new()) } else { earlier }) else {
        return;
    };
    datagram.extend(fragment.bytes);
    match fragment.is_last {
        _ if datagram.len() > MAX_DATAGRAM_BYTES => {}
        true => whole.push(datagram),
        false => *unfinished = Some(datagram),
    }
}

impl Held {
    fn insert(&mut self, packet: &Packet) {
        let Some(place) = packet.offset.checked_sub(self.start) else { return };
        let place = place as usize..place as usize + packet.data.len();
        self.bytes.resize(self.bytes.len().max(place.end), 0);
        self.bytes[place].copy_from_slice(&packet.data);
        self.have.insert(packet.offset..packet.end());
        self.ends.insert(packet.end());
    }
}

impl repair::Source for Held {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        (&self.bytes[(offset - self.start) as usize..]).read_exact(buffer)
    }

    fn checksum(&self) -> Option<u64> {
        None
    }
}

impl repair::Received for Held {
    fn has(&self, bytes: &Range<u64>) -> bool {
        self.have.contains(bytes)
    }
}
