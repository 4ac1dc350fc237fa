//! Successive cancellation list (SCL) decoding, on the same steps as SC.
//!
//! A path's metric is −ln of its probability: at each leaf it grows by Σ ln(1 + e^−(1 − 2x)·λ) over
//! the leaf's bits x and LLRs λ. The list may start from several paths, each with its own metric
//! and channel LLRs, which is how one list runs through the levels of a multilevel code.
//!
//! Sources: I. Tal and A. Vardy, "List Decoding of Polar Codes", IEEE Trans. Inf. Theory, 2015; for
//! the leaves, G. Sarkis et al., "Increasing the Speed of Polar List Decoders", arXiv:1407.2921.
//!
//! All paths write a stage at the same step, each into its own slot, so a fork copies no LLRs: it
//! copies a row that names, for each stage, the slot of the ancestor that wrote it. A leaf offers
//! the words that flip its weakest few bits, and paths far behind the best are dropped.

use super::Code;
use super::kernels::{self, SIGN, correction};
use super::program::{Kind, Op};
use crate::bits::Bits;
use crate::simd::{self, Aligned, max};

const WEAKEST: usize = 4;
const STAGES: usize = 18;

#[derive(Clone, Copy, Default)]
struct Path {
    /// −ln of its probability, less the best path's.
    metric: f32,
    llr_slot: [u8; STAGES],
    left_slot: [u8; STAGES],
}

#[derive(Clone, Copy)]
struct Fork {
    metric: f32,
    parent: u8,
    /// A mask over the parent's weakest bits, or a repetition's value.
    flips: u8,
}

/// Which paths a list keeps.
#[derive(Clone, Copy)]
pub struct Beam {
    /// The most.
    pub size: usize,
    /// None is this much less likely than the best, in nats.
    pub width: f32,
}

/// A codeword that the list ended with.
pub struct Survivor {
    /// Which of the starting paths it continues.
    pub origin: usize,
    pub word: Bits,
}

/// The LLRs of each starting path, one after another.
#[derive(Clone, Copy)]
struct Channel<'a> {
    llrs: &'a [f32],
    stage: u8,
}

#[derive(Default)]
pub struct Memory {
    llrs: Aligned<f32>,
    left_words: Aligned<u8>,
    right_words: Aligned<u8>,
}

/// One decoding. Nodes of length n lie at `size`·n.., slot after slot.
struct List<'a> {
    size: usize,
    width: f32,
    channel: Channel<'a>,
    llrs: &'a mut [f32],
    /// The words of left children, and at last of the root.
    left_words: &'a mut [u8],
    right_words: &'a mut [u8],
    paths: Vec<Path>,
    parents: Vec<Path>,
    forks: Vec<Fork>,
    weakest: Vec<[u32; WEAKEST]>,
}

impl Memory {
    /// Up to `size` codewords, the likeliest first. `channel` holds the LLRs of each starting path
    /// in turn, and `metrics` theirs, of which the least is 0. There are at most `size` of them.
    #[inline(always)]
    pub fn decode(
        &mut self,
        code: &Code,
        channel: &[f32],
        metrics: &[f32],
        Beam { size, width }: Beam,
    ) -> Vec<Survivor> {
        let root = code.len.ilog2() as usize;
        let start = |(origin, &metric): (usize, &f32)| {
            let mut path = Path { metric, ..Path::default() };
            path.llr_slot[root] = origin as u8;
            path
        };
        let mut list = List {
            size,
            width,
            channel: Channel { llrs: channel, stage: root as u8 },
            llrs: self.llrs.take(size * code.len),
            left_words: self.left_words.take(2 * size * code.len),
            right_words: self.right_words.take(size * code.len),
            paths: metrics.iter().enumerate().map(start).collect(),
            parents: Vec::new(),
            forks: Vec::new(),
            weakest: vec![[0; WEAKEST]; size],
        };
        for &op in &code.program {
            match op.kind {
                Kind::F | Kind::FrozenF | Kind::G => list.descend(op),
                Kind::Combine => list.combine(op),
                _ => {
                    list.fork(op);
                    list.select();
                    list.write_leaf(op);
                }
            }
        }
        let mut ranked: Vec<usize> = (0..list.paths.len()).collect();
        ranked.sort_by(|&a, &b| list.paths[a].metric.total_cmp(&list.paths[b].metric));
        let mut survivors = Vec::new();
        for slot in ranked {
            survivors.push(Survivor {
                origin: list.paths[slot].llr_slot[root].into(),
                word: Bits::of_flags(&list.left_words[(size + slot) * code.len..][..code.len]),
            });
        }
        survivors
    }
}

/// A path's LLRs at a stage, from a buffer in which that stage begins at `first_slot`.
#[inline(always)]
fn node<'a>(
    channel: Channel<'a>,
    llrs: &'a [f32],
    first_slot: usize,
    path: &Path,
    stage: u8,
) -> &'a [f32] {
    let slot = usize::from(path.llr_slot[usize::from(stage)]);
    let nodes = if stage == channel.stage { channel.llrs } else { &llrs[first_slot << stage..] };
    &nodes[slot << stage..][..1 << stage]
}

impl List<'_> {
    #[inline(always)]
    fn descend(&mut self, op: Op) {
        let stage = usize::from(op.stage);
        let len = 1 << stage;
        let (children, above) = self.llrs[self.size * len..].split_at_mut(self.size * len);
        for (slot, path) in self.paths.iter_mut().enumerate() {
            let parent = node(self.channel, above, 0, path, op.stage + 1);
            let child = &mut children[slot * len..][..len];
            if op.kind == Kind::G {
                let left = (self.size + usize::from(path.left_slot[stage])) * len;
                kernels::g(child, parent, &self.left_words[left..]);
            } else {
                kernels::f::<true>(child, parent);
            }
            path.llr_slot[stage] = slot as u8;
        }
    }

    #[inline(always)]
    fn combine(&mut self, op: Op) {
        let stage = usize::from(op.stage);
        let len = 1 << stage;
        let half = len / 2;
        let is_right = op.start as usize & len != 0;
        let (lefts, left_outputs) = self.left_words.split_at_mut(self.size * len);
        let (rights, right_outputs) = self.right_words.split_at_mut(self.size * len);
        let outputs = if is_right { right_outputs } else { left_outputs };
        for (slot, path) in self.paths.iter_mut().enumerate() {
            let left = &lefts[(self.size + usize::from(path.left_slot[stage - 1])) * half..];
            let right = &rights[(self.size + slot) * half..][..half];
            let (first, second) = outputs[slot * len..][..len].split_at_mut(half);
            kernels::xor(first, left, right);
            kernels::copy(second, right);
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
            let mut offer =
                |metric, flips| self.forks.push(Fork { metric, parent: slot as u8, flips });
            if matches!(op.kind, Kind::Rate0 | Kind::Repetition) {
                let zeros = path.metric + simd::sum(llrs, |x| correction(x.abs()) + max(-x, 0.0));
                offer(zeros, 0);
                if op.kind == Kind::Repetition {
                    offer(zeros + simd::sum(llrs, |x| x), 1);
                }
                continue;
            }
            let checked = op.kind == Kind::ParityCheck;
            let odd = kernels::is_odd(llrs);
            let reach = if checked && odd { f32::INFINITY } else { self.width - path.metric };
            let least = kernels::least_magnitude(llrs);
            let base = path.metric
                + if least < 3.0 { simd::sum(llrs, |x| correction(x.abs())) } else { 0.0 };
            if least >= reach {
                offer(base, 0);
                continue;
            }
            let most = self.width - path.metric + least;
            let sizes = find_weakest(llrs, most, &mut self.weakest[slot]);
            let weak = sizes.iter().filter(|size| size.is_finite()).count().max(1);
            let mut metrics = [base; 1 << WEAKEST];
            for flips in 0..1usize << weak {
                if flips > 0 {
                    metrics[flips] =
                        metrics[flips & (flips - 1)] + sizes[flips.trailing_zeros() as usize];
                }
                let allowed = !checked || (flips.count_ones() % 2 == 1) == odd;
                if allowed && (flips <= 1 || metrics[flips] - base < most) {
                    offer(metrics[flips], flips as u8);
                }
            }
        }
    }

    /// Keeps the best forks as the new paths.
    #[inline(always)]
    fn select(&mut self) {
        let best = self.forks.iter().fold(f32::INFINITY, |best, fork| simd::min(best, fork.metric));
        let fallback = Fork { metric: best, ..self.forks[0] };
        self.forks.retain(|fork| fork.metric < best + self.width);
        if self.forks.is_empty() {
            self.forks.push(fallback);
        } else if self.forks.len() > self.size {
            self.forks.select_nth_unstable_by_key(self.size, |fork| (fork.metric - best).to_bits());
            self.forks.truncate(self.size);
        }
        std::mem::swap(&mut self.paths, &mut self.parents);
        self.paths.clear();
        let child = |fork: &Fork| Path {
            metric: fork.metric - best,
            ..self.parents[usize::from(fork.parent)]
        };
        self.paths.extend(self.forks.iter().map(child));
    }

    #[inline(always)]
    fn write_leaf(&mut self, op: Op) {
        let len = 1 << op.stage;
        let is_left = op.start as usize & len == 0;
        let words = if is_left { &mut *self.left_words } else { &mut *self.right_words };
        for (slot, (path, fork)) in self.paths.iter_mut().zip(&self.forks).enumerate() {
            let word = &mut words[(self.size + slot) * len..][..len];
            if matches!(op.kind, Kind::Rate0 | Kind::Repetition) {
                word.fill(fork.flips);
            } else {
                kernels::decide(word, node(self.channel, self.llrs, self.size, path, op.stage));
                let mut flips = fork.flips;
                while flips != 0 {
                    let weak =
                        self.weakest[usize::from(fork.parent)][flips.trailing_zeros() as usize];
                    word[weak as usize] ^= 1;
                    flips &= flips - 1;
                }
            }
            if is_left {
                path.left_slot[usize::from(op.stage)] = slot as u8;
            }
        }
    }
}

/// The smallest magnitudes up to `most`, rising, with their positions. Infinity fills the rest.
#[inline(always)]
fn find_weakest(llrs: &[f32], most: f32, positions: &mut [u32; WEAKEST]) -> [f32; WEAKEST] {
    let mut keys = [u64::from(f32::INFINITY.to_bits()) << 32; WEAKEST];
    for (first, llrs) in (0..).step_by(32).zip(llrs.chunks(32)) {
        let mut weak = 0u32;
        for (i, llr) in llrs.iter().enumerate() {
            weak |= u32::from(llr.abs() <= most) << i;
        }
        while weak != 0 {
            let at = weak.trailing_zeros() as usize;
            weak &= weak - 1;
            let mut key = u64::from(llrs[at].to_bits() & !SIGN) << 32 | (first + at as u64);
            for kept in &mut keys {
                (*kept, key) = (key.min(*kept), key.max(*kept));
            }
        }
    }
    *positions = keys.map(|key| key as u32);
    keys.map(|key| f32::from_bits((key >> 32) as u32))
}
