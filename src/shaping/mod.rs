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
use table::{RATE_BITS, TOTAL_BITS, Table};

/// The range stays within [2⁴⁷, 2⁴⁸).
const RANGE_BITS: u32 = 48;
/// The powers to which the pmf is raised, steepest first. The last is the uniform pmf.
const TEMPERS: [f64; 16] =
    [1.6, 1.32, 1.16, 1.08, 1.04, 1.02, 1.01, 1.0, 0.99, 0.98, 0.96, 0.92, 0.84, 0.68, 0.4, 0.0];
const STEERING_PERIOD: usize = 16;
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
struct Walk<'a> {
    matcher: &'a Matcher,
    range: u64,
    consumed: usize,
    steered: usize,
    last_resort: bool,
}

impl Matcher {
    /// The bits that `shells` shells hold when they follow `pmf`.
    pub fn capacity(pmf: &[f64], shells: usize) -> usize {
        let rate = Table::new(pmf, 1.0).rate.min(Table::new(pmf, 0.0).least_rate());
        ((rate * shells as i64 >> RATE_BITS) as usize).saturating_sub(16)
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
        let (mut walk, mut offset) = (Walk::new(self), fraction.get(0, RANGE_BITS as usize - 1));
        let mut shells = vec![0; self.shells];
        for (at, shell) in shells.iter_mut().enumerate() {
            let (table, next) = (walk.table(at), walk.consumed + RANGE_BITS as usize - 1);
            let upcoming = fraction.get(next, 32);
            *shell = table.find(offset / (walk.range >> TOTAL_BITS));
            let (below, shift) = walk.narrow(table, usize::from(*shell));
            offset = (offset - below) << shift | upcoming >> (32 - shift);
        }
        shells
    }

    /// The bits that gave these shells. Other shells give arbitrary bits.
    pub fn unshape(&self, shells: &[u16]) -> Bits {
        const HELD: u32 = RANGE_BITS - 1;
        let mut walk = Walk::new(self);
        // The fraction in base 2³², each digit with its carry still in it.
        let mut digits = Vec::with_capacity(self.bits / 32 + 8);
        let (mut low, mut pending) = (0u128, 0);
        for (at, &shell) in shells.iter().enumerate() {
            let table = walk.table(at);
            let (below, shift) = walk.narrow(table, usize::from(shell).min(table.last()));
            low = (low + u128::from(below)) << shift;
            pending += shift;
            if pending >= 32 {
                pending -= 32;
                digits.push((low >> (HELD + pending)) as u64);
                low &= (1 << (HELD + pending)) - 1;
            }
        }
        digits.push((low >> (HELD + pending - 32)) as u64);
        for at in (1..digits.len()).rev() {
            digits[at - 1] += digits[at] >> 32;
        }
        let mut fraction = Bits::with_capacity(32 * digits.len());
        digits.iter().for_each(|&digit| fraction.push(digit, 32));
        fraction.slice(0, self.bits)
    }
}

impl<'a> Walk<'a> {
    fn new(matcher: &'a Matcher) -> Self {
        Self { matcher, range: 1 << (RANGE_BITS - 1), consumed: 0, steered: 0, last_resort: false }
    }

    /// The table for shell number `at`.
    #[inline(always)]
    fn table(&mut self, at: usize) -> &'a Table {
        let Matcher { tables, sure_rate, shells, bits } = self.matcher;
        let owed = ((bits + GUARD_BITS) as i64 - self.consumed as i64) << RATE_BITS;
        let left = (shells - at) as i64;
        self.last_resort |= owed > (left - 1) * sure_rate;
        if self.last_resort {
            return &tables[TEMPERS.len() - 1];
        }
        if at.is_multiple_of(STEERING_PERIOD) {
            let too_slow = |pair: &&[Table]| (pair[0].rate + pair[1].rate) * left < 2 * owed;
            self.steered = tables.windows(2).filter(too_slow).count();
        }
        &tables[self.steered]
    }

    /// Narrows the range to a shell's part: where that starts, and the bits then shifted out.
    #[inline(always)]
    fn narrow(&mut self, table: &Table, shell: usize) -> (u64, u32) {
        let unit = self.range >> TOTAL_BITS;
        let below = unit * u64::from(table.cumulative[shell]);
        let above = if shell == table.last() {
            self.range
        } else {
            unit * u64::from(table.cumulative[shell + 1])
        };
        let shift = (above - below).leading_zeros() - (64 - RANGE_BITS);
        self.range = (above - below) << shift;
        self.consumed += shift as usize;
        (below, shift)
    }
}
