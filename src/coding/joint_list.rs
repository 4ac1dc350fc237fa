//! One SCL list through all the levels of a frame.
//!
//! Each path is demapped given its own lower levels, and its metric is
//!
//! ```text
//! −ln P(b_0 … b_m | y) = Σ over levels and symbols of ln(1 + e^−(1 − 2b)·LLR)
//! ```
//!
//! A wrong word leaves wrong LLRs in the level above, whose frozen bits then expose it. So the
//! levels need few check bits or none, and the block's seal chooses among the last survivors.

use super::coset::Coset;
use super::{Codec, Decoding};
use crate::dsp::Planar;
use crate::polar::{self, Beam, HOPELESS, Positions, Surprisal};
use crate::simd::{Aligned, vectorised};

/// Working memory.
#[derive(Default)]
pub struct JointList {
    llrs: Aligned<f32>,
    /// For a level without a code.
    uncoded: Option<polar::Code>,
}

/// The levels that a list runs through.
pub struct Span {
    pub start: Decoding,
    /// How many are done at its end.
    pub levels: usize,
}

struct Path {
    decoding: Decoding,
    /// In nats, less the best path's.
    metric: f32,
}

impl JointList {
    /// The decodings that continue `start` until `levels` are done, the likeliest first. If at some
    /// level none can be right, it is the best one alone, as far as that level.
    pub fn decode(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        variances: &[f32],
        Span { start, levels }: Span,
        beam: Beam,
        polar: &mut polar::Decoder,
    ) -> Vec<Decoding> {
        let mut paths = vec![Path { decoding: start, metric: 0.0 }];
        while paths[0].decoding.passed && paths[0].decoding.levels_done < levels {
            paths = self.next_level(codec, symbols, variances, &paths, beam, polar);
        }
        paths.into_iter().map(|path| path.decoding).collect()
    }

    fn next_level(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        variances: &[f32],
        paths: &[Path],
        beam: Beam,
        polar: &mut polar::Decoder,
    ) -> Vec<Path> {
        let index = paths[0].decoding.levels_done;
        let len = codec.symbols;
        let cosets: Vec<Coset> =
            paths.iter().map(|path| Coset::new(codec, &path.decoding)).collect();
        let llrs = self.llrs.take(paths.len() * len);
        for ((path, coset), llrs) in paths.iter().zip(&cosets).zip(llrs.chunks_exact_mut(len)) {
            codec.llrs(index, symbols, variances, &path.decoding.labels, llrs);
            vectorised!(coset.leader.flip_signs(llrs));
        }
        let metrics: Vec<f32> = paths.iter().map(|path| path.metric).collect();
        self.uncoded.take_if(|code| code.count(Positions::Free) != len);
        let code = (codec.levels[index].code.as_ref()).unwrap_or_else(|| {
            self.uncoded.get_or_insert_with(|| polar::Code::with_frozen(len, 0, 0))
        });
        let survivors = polar.extend(code, llrs, &metrics, beam);

        let mut surprisals = vec![Surprisal::default(); paths.len()];
        let mut children = Vec::new();
        for survivor in &survivors {
            let coset = &cosets[survivor.origin];
            let word = coset.shifted(&survivor.word);
            if !coset.passes_crc(&word) {
                continue;
            }
            // Summed anew from the demapper's LLRs, which the decoder's approximations do not touch.
            let llrs = &llrs[survivor.origin * len..][..len];
            let surprisal = surprisals[survivor.origin].of(&survivor.word, llrs);
            if surprisal < coset.chance_surprisal() + HOPELESS {
                let parent = &paths[survivor.origin];
                let mut decoding = parent.decoding.clone();
                decoding.push(codec, coset, &word);
                children.push(Path { decoding, metric: parent.metric + surprisal });
            }
        }
        if children.is_empty() {
            let best = &survivors[0];
            let coset = &cosets[best.origin];
            let mut decoding = paths[best.origin].decoding.clone();
            decoding.push(codec, coset, &coset.shifted(&best.word));
            decoding.passed = false;
            return vec![Path { decoding, metric: 0.0 }];
        }
        children.sort_by(|a, b| a.metric.total_cmp(&b.metric));
        let least = children[0].metric;
        children.iter_mut().for_each(|child| child.metric -= least);
        children.retain(|child| child.metric < beam.width);
        children
    }
}
