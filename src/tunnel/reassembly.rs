//! The receiving half of selective repeat: gives each packet once, and in order.

use std::collections::BTreeMap;

use super::message::Segment;
use crate::frame::MAX_DATAGRAM_BYTES;
use crate::transport::ranges::Ranges;

/// Several times what an honest sender's window can make it hold.
const MAX_COST_BYTES: usize = 16 << 20;
/// What a segment and a packet count for besides their data.
const SEGMENT_COST_BYTES: usize = 64;
const PACKET_COST_BYTES: usize = 512;

#[derive(Default)]
struct Partial {
    bytes: Vec<u8>,
    have: Ranges,
    length: Option<usize>,
    cost_bytes: usize,
}

#[derive(Default)]
pub struct Reassembly {
    next: Option<u64>,
    partials: BTreeMap<u64, Partial>,
    cost_bytes: usize,
}

impl Partial {
    fn is_whole(&self) -> bool {
        self.length == Some(self.bytes.len()) && self.have.contains(&(0..self.bytes.len() as u64))
    }
}

impl Reassembly {
    /// One that gives no packet before sequence number `next`.
    pub fn resume(next: u64) -> Self {
        Self { next: Some(next), ..Self::default() }
    }

    /// The sequence number of the next packet to deliver, once the sender has been heard.
    pub fn next(&self) -> Option<u64> {
        self.next
    }

    /// Appends the packets that are now due, and returns how many the sender has given up.
    pub fn accept(&mut self, floor: u64, segments: &[Segment], packets: &mut Vec<Vec<u8>>) -> u64 {
        let mut next = self.next.unwrap_or(floor);
        for segment in segments.iter().filter(|segment| segment.sequence >= next) {
            self.insert(segment);
        }
        let mut skipped = 0;
        while let Some(entry) = self.partials.first_entry()
            && (*entry.key() < floor || *entry.key() == next.max(floor) && entry.get().is_whole())
        {
            let (sequence, partial) = entry.remove_entry();
            self.cost_bytes -= partial.cost_bytes;
            skipped += sequence - next + u64::from(!partial.is_whole());
            next = sequence + 1;
            packets.extend(partial.is_whole().then_some(partial.bytes));
        }
        self.next = Some(next.max(floor));
        skipped + floor.saturating_sub(next)
    }

    fn insert(&mut self, segment: &Segment) {
        let end = segment.offset + segment.bytes.len();
        if end > MAX_DATAGRAM_BYTES || self.cost_bytes > MAX_COST_BYTES {
            return;
        }
        let partial = self.partials.entry(segment.sequence).or_default();
        let fixed = if partial.cost_bytes == 0 { PACKET_COST_BYTES } else { SEGMENT_COST_BYTES };
        let cost_bytes = fixed + end.saturating_sub(partial.bytes.len());
        partial.cost_bytes += cost_bytes;
        self.cost_bytes += cost_bytes;
        partial.bytes.resize(partial.bytes.len().max(end), 0);
        partial.bytes[segment.offset..end].copy_from_slice(segment.bytes);
        partial.have.insert(segment.offset as u64..end as u64);
        partial.length = partial.length.or(segment.is_last.then_some(end));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sender_that_never_completes_a_packet_cannot_fill_the_memory() {
        let mut reassembly = Reassembly::default();
        let mut packets = Vec::new();
        for sequence in 0..2000 {
            let segment = Segment { sequence, offset: 65_000, is_last: true, bytes: &[1] };
            reassembly.accept(0, &[segment], &mut packets);
        }
        let held: usize = reassembly.partials.values().map(|partial| partial.bytes.len()).sum();
        assert!(packets.is_empty() && held <= MAX_COST_BYTES + MAX_DATAGRAM_BYTES);
        assert_eq!(reassembly.accept(2000, &[], &mut packets), 2000);
        assert_eq!(reassembly.cost_bytes, 0);
    }
}
