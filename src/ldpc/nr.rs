//! 5G NR's choice of base graph and lifting size, its code blocks and its rate matching.
//!
//! These are sections 7.2.2, 5.2.2, 5.3.2 and 5.4.2.1 of 3GPP TS 38.212, for redundancy version 0
//! and a full buffer.

use clap::ValueEnum;
use ldpc_toolbox::codes::nr5g::{BaseGraph, LiftingSize};

use super::matrix::{Block, Matrix};
use crate::Result;
use crate::error::require;

/// Each code block has a CRC of its own if there are several.
const BLOCK_CRC_BITS: usize = 24;
/// The standard chooses the base graph by a transport block's size without this CRC.
const SHORT_CRC_BITS: usize = 16;
const LEAST_PAYLOAD_BITS: usize = 12;
const MAX_SENT_BITS: usize = 1 << 20;
const RATES: std::ops::RangeInclusive<f64> = 0.02..=0.95;

pub fn check(payload_bits: usize, sent_bits: usize) -> Result<()> {
    require!(
        payload_bits >= LEAST_PAYLOAD_BITS && sent_bits <= MAX_SENT_BITS,
        "nr:K:N takes K from {LEAST_PAYLOAD_BITS} bits, and N up to {MAX_SENT_BITS}"
    );
    require!(
        RATES.contains(&(payload_bits as f64 / sent_bits as f64)),
        "nr:K:N sends K payload bits as N bits, and K/N is {} to {}, not {payload_bits}/{sent_bits}",
        RATES.start(),
        RATES.end()
    );
    Ok(())
}

/// The code blocks of a frame, each of whole symbols.
pub fn blocks(payload_bits: usize, sent_bits: usize, label_bits: usize) -> Result<Vec<Block>> {
    require!(
        sent_bits.is_multiple_of(label_bits),
        "5G NR fills whole symbols, here of {label_bits} bits; take nr:{payload_bits}:{}",
        sent_bits.next_multiple_of(label_bits)
    );
    let rate = payload_bits as f64 / sent_bits as f64;
    let bare_bits = payload_bits.saturating_sub(SHORT_CRC_BITS);
    let is_small = bare_bits <= 292 || bare_bits <= 3824 && rate <= 0.67 || rate <= 0.25;
    let graph = if is_small { BaseGraph::BG2 } else { BaseGraph::BG1 };
    let most_bits = if is_small { 3840 } else { 8448 };
    let crc_bits = if payload_bits > most_bits { BLOCK_CRC_BITS } else { 0 };
    let count = payload_bits.div_ceil(most_bits - crc_bits);

    let systematic_columns = if is_small { 10 } else { 22 };
    let filled_columns = match payload_bits {
        _ if !is_small => 22,
        641.. => 10,
        561.. => 9,
        193.. => 8,
        _ => 6,
    };
    let longest_bits = payload_bits.div_ceil(count) + crc_bits;
    let lifting = (LiftingSize::value_variants().iter().copied())
        .filter(|&size| filled_columns * usize::from(size) >= longest_bits)
        .min_by_key(|&size| usize::from(size))
        .unwrap_or(LiftingSize::Z384);
    let mother = Matrix::from(graph.h(lifting));
    let lifting = usize::from(lifting) as u32;

    let block = |index: usize| {
        let payload_bits = ((payload_bits + index) / count) as u32;
        let symbols = (sent_bits / label_bits + index) / count;
        // Filler bits are zeros that both ends know.
        let fillers = payload_bits + crc_bits as u32..systematic_columns * lifting;
        let mut matrix = mother.clone();
        matrix.rows.iter_mut().for_each(|row| row.retain(|column| !fillers.contains(column)));
        let buffer = (2 * lifting..mother.columns as u32).filter(|at| !fillers.contains(at));
        let sent = buffer.cycle().take(symbols * label_bits).collect();
        Block::new(matrix, (0..payload_bits).collect(), sent)
    };
    Ok((0..count).map(block).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_frame_is_cut_into_blocks_that_share_its_bits() {
        let blocks = blocks(20_480, 32_768, 8).unwrap();
        let sizes = |size: fn(&Block) -> usize| blocks.iter().map(size).collect::<Vec<_>>();
        assert_eq!(sizes(|block| block.payload.len()), [6826, 6827, 6827]);
        assert_eq!(sizes(|block| block.sent.len()), [10_920, 10_920, 10_928]);
        assert_eq!(sizes(|block| block.sent[0] as usize), [2 * 320; 3]);
    }

    /// The first bit that is sent is two lifting sizes in.
    #[test]
    fn the_longest_block_of_the_second_base_graph_has_its_largest_lifting() {
        let lifting = |payload_bits| blocks(payload_bits, 8000, 2).unwrap()[0].sent[0] / 2;
        assert_eq!([lifting(3840), lifting(3872)], [384, 176]);
    }

    #[test]
    fn a_low_rate_goes_round_the_buffer_again() {
        let sent = &blocks(1040, 6000, 2).unwrap()[0].sent;
        assert_eq!(sent[50 * 104 - 1..][..2], [52 * 104 - 1, 2 * 104]);
    }
}
