//! List decoding (Tal and Vardy, 2015) on the same steps as successive cancellation.
//!
//! All paths write a stage at the same step, each into its own slot, so a fork copies no LLRs: it
//! copies a row that names, for each stage, the slot of the ancestor that wrote it. A leaf offers
//! the words that flip its weakest few bits, and paths far behind the best are dropped.

use super::Code;
use super::kernels::{self, SIGN, correction};
use super::program::{Kind, Op};
use crate::bits::Bits;
use crate::simd::{self, Aligned, max};

/// A path this much less likely than the best, in nats, hardly ever recovers.
const HOPELESS: f32 = 16.0;
const WEAKEST: usize = 4;
const STAGES: usize = 18;

#[derive(Clone, Copy, Default)]
struct Path {
    /// −ln of its probability, less the best path's.
    cost: f32,
    llr_slot: [u8; STAGES],
    left_slot: [u8; STAGES],
}

#[derive(Clone, Copy)]
struct Fork {
    cost: f32,
    parent: u8,
    /// A mask over the parent's weakest bits, or a repetition's value.
    flips: u8,
}

#[derive(Default)]
pub struct Memory {
    llrs: Aligned<f32>,
    words: [Aligned<u32>; 2],
}

/// One decoding. Nodes of length n lie at `size`·n.., slot after slot.
struct Search<'a> {
    size: usize,
    channel: &'a [f32],
    llrs: &'a mut [f32],
    /// The words of left children and of right children.
    words: [&'a mut [u32]; 2],
    paths: Vec<Path>,
    parents: Vec<Path>,
    forks: Vec<Fork>,
    weakest: Vec<[u32; WEAKEST]>,
}

impl Memory {
    /// Up to `size` codewords, the likeliest first.
    #[inline(always)]
    pub fn decode(&mut self, code: &Code, channel: &[f32], size: usize) -> Vec<Bits> {
        let [left, right] = &mut self.words;
        let mut search = Search {
            size,
            channel,
            llrs: self.llrs.take(size * code.len),
            words: [left.take(2 * size * code.len), right.take(size * code.len)],
            paths: vec![Path::default()],
            parents: Vec::new(),
            forks: Vec::new(),
            weakest: vec![[0; WEAKEST]; size],
        };
        for &op in &code.program {
            match op.kind {
                Kind::Left | Kind::FrozenLeft | Kind::Right => search.descend(op),
                Kind::Join => search.join(op),
                _ => {
                    search.fork(op);
                    search.select();
                    search.write_leaf(op);
                }
            }
        }
        let mut ranked: Vec<usize> = (0..search.paths.len()).collect();
        ranked.sort_by(|&a, &b| search.paths[a].cost.total_cmp(&search.paths[b].cost));
        let mut words = Vec::new();
        for slot in ranked {
            words.push(Bits::plane(&search.words[0][(size + slot) * code.len..][..code.len], 31));
        }
        words
    }
}

/// A path's LLRs at a stage, from a buffer in which that stage begins at `first_slot`.
#[inline(always)]
fn node<'a>(
    channel: &'a [f32],
    llrs: &'a [f32],
    first_slot: usize,
    path: &Path,
    stage: u8,
) -> &'a [f32] {
    let slot = first_slot + usize::from(path.llr_slot[usize::from(stage)]);
    if 1 << stage == channel.len() { channel } else { &llrs[slot << stage..][..1 << stage] }
}

impl Search<'_> {
    #[inline(always)]
    fn descend(&mut self, op: Op) {
        let (len, stage) = (1 << op.stage, usize::from(op.stage));
        let (children, above) = self.llrs[self.size * len..].split_at_mut(self.size * len);
        for (slot, path) in self.paths.iter_mut().enumerate() {
            let parent = node(self.channel, above, 0, path, op.stage + 1);
            let child = &mut children[slot * len..][..len];
            if op.kind == Kind::Right {
                let left = (self.size + usize::from(path.left_slot[stage])) * len;
                kernels::right(child, parent, &self.words[0][left..]);
            } else {
                kernels::left::<true>(child, parent);
            }
            path.llr_slot[stage] = slot as u8;
        }
    }

    #[inline(always)]
    fn join(&mut self, op: Op) {
        let (len, stage) = (1 << op.stage, usize::from(op.stage));
        let (half, is_right) = (len / 2, op.start as usize & len != 0);
        let [lefts, rights] = &mut self.words;
        let (lefts, left_outputs) = lefts.split_at_mut(self.size * len);
        let (rights, right_outputs) = rights.split_at_mut(self.size * len);
        let outputs = if is_right { right_outputs } else { left_outputs };
        for (slot, path) in self.paths.iter_mut().enumerate() {
            let left = &lefts[(self.size + usize::from(path.left_slot[stage - 1])) * half..];
            let right = &rights[(self.size + slot) * half..][..half];
            let (first, second) = outputs[slot * len..][..len].split_at_mut(half);
            kernels::xor(first, left, right);
            second.copy_from_slice(right);
            if !is_right {
                path.left_slot[stage] = slot as u8;
            }
        }
    }

    /// Lists each path's ways through a leaf.
    #[inline(always)]
    fn fork(&mut self, op: Op) {
        self.forks.clear();
        for (slot, path) in self.paths.iter().enumerate() {
            let llrs = node(self.channel, self.llrs, self.size, path, op.stage);
            let mut offer = |cost, flips| self.forks.push(Fork { cost, parent: slot as u8, flips });
            if matches!(op.kind, Kind::AllFrozen | Kind::Repetition) {
                let zeros = path.cost + simd::sum(llrs, |x| correction(x.abs()) + max(-x, 0.0));
                offer(zeros, 0);
                if op.kind == Kind::Repetition {
                    offer(zeros + simd::sum(llrs, |x| x), 1);
                }
                continue;
            }
            let (checked, odd) = (op.kind == Kind::ParityCheck, kernels::is_odd(llrs));
            let reach = if checked && odd { f32::INFINITY } else { HOPELESS - path.cost };
            let least = kernels::least_magnitude(llrs);
            let base = path.cost
                + if least < 3.0 { simd::sum(llrs, |x| correction(x.abs())) } else { 0.0 };
            if least >= reach {
                offer(base, 0);
                continue;
            }
            let sizes = find_weakest(llrs, &mut self.weakest[slot]);
            let mut costs = [base; 1 << WEAKEST];
            for flips in 0..1usize << WEAKEST {
                if flips > 0 {
                    costs[flips] =
                        costs[flips & (flips - 1)] + sizes[flips.trailing_zeros() as usize];
                }
                let allowed = !checked || (flips.count_ones() % 2 == 1) == odd;
                if allowed && (flips <= 1 || costs[flips] - base < HOPELESS - path.cost + least) {
                    offer(costs[flips], flips as u8);
                }
            }
        }
    }

    /// Keeps the best forks as the new paths.
    #[inline(always)]
    fn select(&mut self) {
        let best = self.forks.iter().fold(f32::INFINITY, |best, fork| simd::min(best, fork.cost));
        let fallback = Fork { cost: best, ..self.forks[0] };
        self.forks.retain(|fork| fork.cost < best + HOPELESS);
        if self.forks.is_empty() {
            self.forks.push(fallback);
        } else if self.forks.len() > self.size {
            self.forks.select_nth_unstable_by_key(self.size, |fork| (fork.cost - best).to_bits());
            self.forks.truncate(self.size);
        }
        std::mem::swap(&mut self.paths, &mut self.parents);
        self.paths.clear();
        let child =
            |fork: &Fork| Path { cost: fork.cost - best, ..self.parents[usize::from(fork.parent)] };
        self.paths.extend(self.forks.iter().map(child));
    }

    #[inline(always)]
    fn write_leaf(&mut self, op: Op) {
        let len = 1 << op.stage;
        let side = usize::from(op.start as usize & len != 0);
        for (slot, (path, fork)) in self.paths.iter_mut().zip(&self.forks).enumerate() {
            let word = &mut self.words[side][(self.size + slot) * len..][..len];
            if matches!(op.kind, Kind::AllFrozen | Kind::Repetition) {
                word.fill(u32::from(fork.flips) << 31);
            } else {
                kernels::decide(word, node(self.channel, self.llrs, self.size, path, op.stage));
                let mut flips = fork.flips;
                while flips != 0 {
                    let weak =
                        self.weakest[usize::from(fork.parent)][flips.trailing_zeros() as usize];
                    word[weak as usize] ^= SIGN;
                    flips &= flips - 1;
                }
            }
            if side == 0 {
                path.left_slot[usize::from(op.stage)] = slot as u8;
            }
        }
    }
}

/// The smallest magnitudes, rising, with their positions.
#[inline(always)]
fn find_weakest(llrs: &[f32], positions: &mut [u32; WEAKEST]) -> [f32; WEAKEST] {
    let mut keys = [u64::from(f32::INFINITY.to_bits()) << 32; WEAKEST];
    for (at, llr) in llrs.iter().enumerate() {
        let mut key = u64::from(llr.to_bits() & !SIGN) << 32 | at as u64;
        for kept in &mut keys {
            (*kept, key) = (key.min(*kept), key.max(*kept));
        }
    }
    *positions = keys.map(|key| key as u32);
    keys.map(|key| f32::from_bits((key >> 32) as u32))
}
