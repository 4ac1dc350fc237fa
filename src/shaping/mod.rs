//! The distribution matcher: a fixed number of fair bits to a fixed number of shells with a given
//! pmf, and back.
//!
//! A range decoder reads the bits as a binary fraction and emits shells; the range encoder undoes
//! it. How many bits that uses is random, so the matcher steers: it draws from a slightly flatter
//! pmf when it is behind and a steeper one when ahead, and from the uniform pmf if nothing else
//! could finish in time. Every input therefore fits, with no margin and no retry.

mod table;

#[cfg(test)]
mod tests;

use crate::bits::Bits;
use crate::simd::vectorised;
use table::{PLACE_BITS, RATE_BITS, TOTAL_BITS, Table};

/// The range stays within [2⁴⁷, 2⁴⁸).
const RANGE_BITS: u32 = 48;
/// The powers to which the pmf is raised, steepest first. The last is the uniform pmf.
const TEMPERS: [f64; 16] =
    [1.6, 1.32, 1.16, 1.08, 1.04, 1.02, 1.01, 1.0, 0.99, 0.98, 0.96, 0.92, 0.84, 0.68, 0.4, 0.0];
const STEERING_PERIOD: usize = 16;
/// Division is slow, and between two of them a running guess finds the shells.
const DIVISION_PERIOD: usize = 4;
/// The bits consumed beyond the input, which confine the final range to the input's own cell.
const GUARD_BITS: usize = 3;

/// A matcher for one pmf and one pair of lengths.
pub struct Matcher {
    tables: Vec<Table>,
    /// The least that a shell of the uniform table consumes, in the tables' unit of rate.
    sure_rate: i64,
    shells: usize,
    bits: usize,
}

/// The state that the matcher and its inverse share.
struct Walk {
    range: u64,
    consumed: usize,
}

impl Matcher {
    /// The bits that `shells` shells hold when they follow `pmf`.
    pub fn capacity(pmf: &[f64], shells: usize) -> usize {
        let rate = Table::new(pmf, 1.0).rate.min(Table::new(pmf, 0.0).least_rate());
        (((rate * shells as i64) >> RATE_BITS) as usize).saturating_sub(16)
    }

    /// A matcher of `bits` bits, at most the [capacity](Self::capacity).
    pub fn new(pmf: &[f64], shells: usize, bits: usize) -> Self {
        assert!(bits <= Self::capacity(pmf, shells));
        let tables: Vec<Table> = TEMPERS.iter().map(|&temper| Table::new(pmf, temper)).collect();
        Self { sure_rate: tables[TEMPERS.len() - 1].least_rate(), tables, shells, bits }
    }

    /// The length of the input.
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// Every table's cumulative frequencies, for checksums.
    pub fn frequencies(&self) -> impl Iterator<Item = u32> {
        self.tables.iter().flat_map(|table| table.cumulative.iter().copied())
    }

    /// The shells for the first bits of `input`.
    pub fn shape(&self, input: &Bits) -> Vec<u16> {
        let mut fraction = input.slice(0, self.bits);
        fraction.push(1, 1);
        let (start, mut bytes) = (fraction.get(0, RANGE_BITS as usize - 1), fraction.to_bytes());
        bytes.extend([0; 8]);
        let mut shells = vec![0; self.shells];
        vectorised!(self.draw(start, &bytes, &mut shells));
        shells
    }

    /// The state is local here, so that it stays in registers.
    #[inline(always)]
    fn draw(&self, mut offset: u64, bytes: &[u8], shells: &mut [u16]) {
        let mut place = 0;
        self.walk(
            #[inline(always)]
            |walk, table, at| {
                let (next, unit) =
                    (walk.consumed + RANGE_BITS as usize - 1, walk.range >> TOTAL_BITS);
                let window = bytes.get(next / 8..next / 8 + 8).and_then(|rest| rest.first_chunk());
                let window = window.map_or(0, |x| u64::from_be_bytes(*x));
                if at.is_multiple_of(DIVISION_PERIOD) {
                    place = (offset << (PLACE_BITS - TOTAL_BITS)) / unit;
                }
                let shell = table.find(offset, unit, &mut place);
                let (below, shift) = walk.narrow(table, shell);
                offset = (offset - below) << shift | window << (next % 8) >> 1 >> (63 - shift);
                shells[at] = shell as u16;
            },
        );
    }

    /// The bits that gave these shells. Other shells give arbitrary bits.
    pub fn unshape(&self, shells: &[u16]) -> Bits {
        // The fraction in base 2¹⁶. What is added at one place spans four digits, and stays within
        // the range that was left there, so the carries can wait until the end.
        let mut sums = vec![0u64; self.bits / 16 + 5];
        vectorised!(self.walk(
            #[inline(always)]
            |walk, table, at| {
                let place = walk.consumed + 15;
                let (below, _) = walk.narrow(table, usize::from(shells[at]).min(table.last()));
                if let Some(sum) = sums.get_mut(place / 16) {
                    *sum += below << (15 - place % 16);
                }
            }
        ));
        // A sum's lowest bit is the fraction's bit 47 + 16 · (its place).
        let (mut digits, mut carry) = (vec![[0; 2]; sums.len() + 3], 0u128);
        for (digit, sum) in digits.iter_mut().rev().zip(sums.into_iter().rev().chain([0; 3])) {
            carry += u128::from(sum);
            (*digit, carry) = ((carry as u16).to_be_bytes(), carry >> 16);
        }
        Bits::from_bytes(digits.as_flattened()).slice(17, self.bits)
    }

    /// Calls `step` for each shell in turn, with the table that steering chooses for it.
    #[inline(always)]
    fn walk(&self, mut step: impl FnMut(&mut Walk, &Table, usize)) {
        let mut walk = Walk { range: 1 << (RANGE_BITS - 1), consumed: 0 };
        let owed =
            |walk: &Walk| ((self.bits + GUARD_BITS) as i64 - walk.consumed as i64) << RATE_BITS;
        let is_late = |walk: &Walk, at: usize| {
            owed(walk) > (self.shells as i64 - at as i64 - 1) * self.sure_rate
        };
        let (mut at, mut steered, mut last_resort) = (0, 0, false);
        while at < self.shells {
            let (left, mut end) = (
                (self.shells - at) as i64,
                (at + 1).next_multiple_of(STEERING_PERIOD).min(self.shells),
            );
            if at.is_multiple_of(STEERING_PERIOD) {
                let too_slow = |i: usize| {
                    (self.tables[i].rate + self.tables[i + 1].rate) * left < 2 * owed(&walk)
                };
                // The rates rise along the tables, and the choice seldom moves far.
                while steered + 1 < TEMPERS.len() && too_slow(steered) {
                    steered += 1;
                }
                while steered > 0 && !too_slow(steered - 1) {
                    steered -= 1;
                }
            }
            last_resort |= is_late(&walk, at);
            if is_late(&walk, end - 1) && !last_resort {
                end = at + 1;
            }
            let table = &self.tables[if last_resort { TEMPERS.len() - 1 } else { steered }];
            for at in at..end {
                step(&mut walk, table, at);
            }
            at = end;
        }
    }
}

impl Walk {
    /// Narrows the range to a shell's part: where that starts, and the bits then shifted out.
    #[inline(always)]
    fn narrow(&mut self, table: &Table, shell: usize) -> (u64, u32) {
        let (unit, from, to) =
            (self.range >> TOTAL_BITS, table.cumulative[shell], table.cumulative[shell + 1]);
        // The last shell takes what rounding leaves over.
        let rest = self.range & u64::from((to >> TOTAL_BITS) * ((1 << TOTAL_BITS) - 1));
        let width = unit * u64::from(to - from) + rest;
        let shift = width.leading_zeros() - (64 - RANGE_BITS);
        self.range = width << shift;
        self.consumed += shift as usize;
        (unit * u64::from(from), shift)
    }
}
