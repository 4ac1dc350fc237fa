//! Successive cancellation (SC): one pass over the [program](super::program), deciding each leaf
//! by its likeliest word.
//!
//! Most steps are on short nodes, where choosing the step costs more than taking it. So a node of
//! 32 is decoded by code that is spelled out for each size below it, and branches once for each node.

use std::slice::Iter;

use super::program::{Kind, Op};
use super::{Code, kernels};
use crate::bits::Bits;
use crate::simd::{self, Aligned};

#[derive(Default)]
pub struct Memory {
    /// The LLRs of the current node of each length n, at n..2n.
    llrs: Aligned<f32>,
    word: Aligned<u32>,
}

impl Memory {
    pub fn channel(&mut self, len: usize) -> &mut [f32] {
        &mut self.llrs.take(2 * len)[len..]
    }

    #[inline(always)]
    pub fn decode<const EXACT: bool>(&mut self, code: &Code) -> Bits {
        let llrs = self.llrs.take(2 * code.len);
        let word = self.word.take(code.len);
        let mut ops = code.program.iter();
        while let Some(op) = ops.next() {
            let len = 1 << op.stage;
            let start = op.start as usize;
            let (node, parent) = llrs[len..].split_at_mut(len);
            let (earlier, own) = word[..start + len].split_at_mut(start);
            match op.kind {
                Kind::F => kernels::f::<EXACT>(node, parent),
                Kind::FrozenF => {}
                Kind::G => kernels::g(node, parent, &earlier[start - len..]),
                Kind::Combine => kernels::combine(own),
                leaf => decide(leaf, node, own),
            }
            if let (Ok(node), Ok(own)) = ((&*node).try_into(), <&mut [u32; 32]>::try_from(own)) {
                *own = node_32::<EXACT>(node, &mut ops);
            }
        }
        Bits::signs(bytemuck::cast_slice(word))
    }
}

/// Writes a leaf's likeliest word.
#[inline(always)]
fn decide(leaf: Kind, llrs: &[f32], word: &mut [u32]) {
    match leaf {
        Kind::Rate0 => word.fill(0),
        Kind::Repetition => word.fill(simd::sum(llrs, |x| x).to_bits() & kernels::SIGN),
        _ => {
            kernels::decide(word, llrs);
            if leaf == Kind::ParityCheck && kernels::is_odd(llrs) {
                let least = kernels::least_magnitude(llrs);
                word[llrs.iter().position(|x| x.abs() == least).unwrap_or(0)] ^= kernels::SIGN;
            }
        }
    }
}

/// Defines a function that takes a node's steps from `ops`, and returns its word.
macro_rules! node {
    ($name:ident, $len:literal, $child:ident) => {
        #[inline(always)]
        fn $name<const EXACT: bool>(llrs: &[f32; $len], ops: &mut Iter<Op>) -> [u32; $len] {
            let mut word = [0; $len];
            let kind = ops.next().map_or(Kind::Rate0, |op| op.kind);
            if !matches!(kind, Kind::F | Kind::FrozenF) {
                decide(kind, llrs, &mut word);
                return word;
            }
            let mut child = [0.0; $len / 2];
            kernels::f::<EXACT>(&mut child, llrs);
            let left = $child::<EXACT>(&child, ops);
            ops.next();
            kernels::g(&mut child, llrs, &left);
            let right = $child::<EXACT>(&child, ops);
            ops.next();
            let (first, second) = word.split_at_mut($len / 2);
            kernels::xor(first, &left, &right);
            second.copy_from_slice(&right);
            word
        }
    };
}

node!(node_32, 32, node_16);
node!(node_16, 16, node_8);
node!(node_8, 8, node_4);
node!(node_4, 4, node_2);

/// With the first position frozen before the second, a node of two is always a leaf.
#[inline(always)]
fn node_2<const EXACT: bool>(llrs: &[f32; 2], ops: &mut Iter<Op>) -> [u32; 2] {
    let mut word = [0; 2];
    decide(ops.next().map_or(Kind::Rate0, |op| op.kind), llrs, &mut word);
    word
}
