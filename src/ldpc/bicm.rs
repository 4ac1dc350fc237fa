//! A code on a constellation: the interleaver, and frames from their bits to their errors.

use num_complex::Complex32;
use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand::seq::SliceRandom;

use super::decoder::{self, FRAMES, Slice};
use super::matrix::Block;
use super::{Standard, alist};
use crate::analysis::{bit_rates, snr_db_for_rate};
use crate::coding::{LaneDemapper, LaneSymbols};
use crate::constellation::{Constellation, Labelling};
use crate::dsp::noise::{self, Rng};
use crate::error::require;
use crate::simd::{Lanes, vectorised};
use crate::{Error, Result};

/// How a block's bits are laid into its symbols.
#[derive(Clone, Copy, PartialEq)]
enum Interleaver {
    /// Each symbol takes the next bits.
    None,
    /// The first bits go to one label bit of every symbol, the next to another, and so on.
    Columns,
    /// A fixed random order.
    Random,
}

/// One codeword, mapped.
struct Mapped {
    block: Block,
    /// For each symbol and label bit, lowest first, the column that it carries. A last symbol may
    /// be filled up with columns beyond the matrix.
    columns: Vec<u32>,
}

/// A frame's code, interleaver and constellation.
pub struct Bicm {
    constellation: Constellation,
    label_bits: usize,
    blocks: Vec<Mapped>,
    /// What draws the labels, unless all their bits are fair.
    source: Option<WeightedIndex<f64>>,
    payload_bits: usize,
}

/// A frame as it is received, at the constellation's scale.
pub struct Heard {
    pub symbols: Vec<Complex32>,
    pub variances: Vec<f32>,
}

/// What went wrong in a frame.
#[derive(Clone, Copy, Default)]
pub struct Errors {
    pub bits: u64,
    pub symbols: u64,
}

/// A block of every frame, as it was sent.
struct Sent {
    word: Vec<Slice>,
    labels: Vec<[u16; FRAMES]>,
}

fn label_bits(constellation: &Constellation) -> usize {
    constellation.points().len().next_power_of_two().ilog2() as usize
}

impl Bicm {
    /// A standard's code, with that standard's interleaver if it has one.
    pub fn standard(constellation: &Constellation, standard: &Standard) -> Result<Self> {
        let bits = label_bits(constellation);
        let blocks = standard.blocks(bits)?;
        let is_dvb = constellation.labelling() == Labelling::DvbS2;
        let (interleaver, order) = match standard {
            Standard::DvbS2 { .. } if bits <= 2 => (Interleaver::None, None),
            Standard::DvbS2 { rate, .. } if is_dvb && bits == 3 && rate == "3/5" => {
                (Interleaver::Columns, Some((0..bits).collect()))
            }
            Standard::DvbS2 { .. } if is_dvb => {
                (Interleaver::Columns, Some((0..bits).rev().collect()))
            }
            Standard::DvbS2 { .. } | Standard::Nr { .. } => (Interleaver::Columns, None),
            Standard::Ar4ja { .. } => (Interleaver::Random, None),
        };
        Self::new(constellation, blocks, interleaver, order)
    }

    /// The code in the text of an alist file.
    pub fn alist(constellation: &Constellation, text: &str) -> Result<Self> {
        Self::new(constellation, vec![alist::block(text)?], Interleaver::Random, None)
    }

    /// Without an `order`, the label bits are filled from the most reliable on. On Gray QAM that is
    /// 5G NR's mapping.
    fn new(
        constellation: &Constellation,
        blocks: Vec<Block>,
        interleaver: Interleaver,
        order: Option<Vec<usize>>,
    ) -> Result<Self> {
        let label_bits = label_bits(constellation);
        let symbols: usize = blocks.iter().map(|block| block.sent.len().div_ceil(label_bits)).sum();
        let code_bits: usize = blocks.iter().map(|block| block.payload.len()).sum();
        let entropy_bits = constellation.entropy_bits();
        let shaping_bits = (symbols as f64 * (label_bits as f64 - entropy_bits)).round() as usize;
        require!(
            shaping_bits < code_bits,
            "this code's parity takes all of the design's {entropy_bits:.2} bit of entropy; take a \
             code of a higher rate, or a design with more entropy"
        );
        let is_shaped = label_bits as f64 - entropy_bits > 1e-9;
        let source = is_shaped.then(|| WeightedIndex::new(constellation.pmf())).transpose();
        let source = source.map_err(|error| Error::Usage(error.to_string()))?;
        require!(
            !is_shaped || !blocks.iter().any(repeats_bits),
            "at so low a rate the code repeats bits, which a shaped design cannot; take a higher \
             rate, or equally likely points whose number is a power of two"
        );
        let payload_bits = code_bits - shaping_bits;
        let order = match order {
            Some(order) => order,
            None => by_reliability(constellation, payload_bits as f64 / symbols as f64)?,
        };
        let blocks = blocks.into_iter().map(|block| map(block, interleaver, &order)).collect();
        Ok(Self { constellation: constellation.clone(), label_bits, blocks, source, payload_bits })
    }

    pub fn symbols(&self) -> usize {
        self.blocks.iter().map(|mapped| mapped.columns.len() / self.label_bits).sum()
    }

    pub fn payload_bits(&self) -> usize {
        self.payload_bits
    }

    /// Whether the labels come from an ideal matcher.
    pub fn is_shaped(&self) -> bool {
        self.source.is_some()
    }

    /// Sends a frame for each generator through the channel, and decodes them all.
    pub fn simulate(
        &self,
        rngs: &mut [Rng; FRAMES],
        iterations: usize,
        mut channel: impl FnMut(Vec<Complex32>, &mut Rng) -> Result<Heard>,
    ) -> Result<[Errors; FRAMES]> {
        let sent: Vec<Sent> = self.blocks.iter().map(|mapped| self.draw(mapped, rngs)).collect();
        let points = self.constellation.points();
        let hear = |(frame, rng): (usize, &mut Rng)| {
            let labels = sent.iter().flat_map(|sent| &sent.labels);
            let symbols = labels.map(|labels| points[usize::from(labels[frame])]);
            channel(symbols.map(|x| Complex32::new(x.re as f32, x.im as f32)).collect(), rng)
        };
        let heard = rngs.iter_mut().enumerate().map(hear).collect::<Result<Vec<_>>>()?;

        let mut errors = [Errors::default(); FRAMES];
        let mut start = 0;
        for (mapped, sent) in self.blocks.iter().zip(&sent) {
            let Block { matrix, payload, .. } = &mapped.block;
            let llrs = self.demap(mapped, sent, &heard, start, &mut errors);
            let syndrome: Vec<Slice> = decoder::syndrome(matrix, &sent.word).collect();
            let word = decoder::decode(matrix, &syndrome, llrs, iterations);
            let differences = payload.iter().map(|&at| word[at as usize] ^ sent.word[at as usize]);
            for wrong in differences.filter(|&wrong| wrong != 0) {
                for (frame, errors) in errors.iter_mut().enumerate() {
                    errors.bits += u64::from(wrong >> frame & 1);
                }
            }
            start += sent.labels.len();
        }
        Ok(errors.map(|own| Errors { bits: own.bits.min(self.payload_bits as u64), ..own }))
    }

    fn draw(&self, mapped: &Mapped, rngs: &mut [Rng; FRAMES]) -> Sent {
        let size = mapped.block.matrix.columns + self.label_bits;
        let mut word: Vec<Slice> = (0..size).map(|_| rngs[0].random::<Slice>()).collect();
        let label = |columns: &[u32]| {
            let mut labels = [0; FRAMES];
            if let Some(source) = &self.source {
                labels = rngs.each_mut().map(|rng| rng.sample(source) as u16);
                for (bit, &column) in columns.iter().enumerate() {
                    let bits = labels.iter().rev().map(|label| label >> bit & 1);
                    word[column as usize] = bits.fold(0, |slice, bit| slice << 1 | bit);
                }
                return labels;
            }
            for (bit, &column) in columns.iter().enumerate() {
                let slice = word[column as usize];
                for (frame, label) in labels.iter_mut().enumerate() {
                    *label |= (slice >> frame & 1) << bit;
                }
            }
            labels
        };
        let labels = mapped.columns.chunks(self.label_bits).map(label).collect();
        Sent { word, labels }
    }

    /// The LLR of each column, from the symbols that begin at `start`.
    fn demap(
        &self,
        mapped: &Mapped,
        sent: &Sent,
        heard: &[Heard],
        start: usize,
        errors: &mut [Errors; FRAMES],
    ) -> Vec<Lanes> {
        let mut demapper = LaneDemapper::new(&self.constellation);
        let mut llrs = vec![Lanes::default(); sent.word.len()];
        let mut own = vec![Lanes::default(); self.label_bits];
        let places = mapped.columns.chunks(self.label_bits).zip(&sent.labels).zip(start..);
        vectorised!(for ((columns, labels), at) in places {
            let mut symbols = LaneSymbols::default();
            for (i, frame) in heard.iter().enumerate() {
                symbols.set(i, frame.symbols[at], frame.variances[at]);
            }
            let is_wrong = demapper.process(&symbols, labels, &mut own);
            for (errors, is_wrong) in errors.iter_mut().zip(is_wrong) {
                errors.symbols += u64::from(is_wrong);
            }
            for (&column, own) in columns.iter().zip(&own) {
                for (sum, llr) in llrs[column as usize].0.iter_mut().zip(own.0) {
                    *sum += llr;
                }
            }
        });
        llrs
    }
}

fn repeats_bits(block: &Block) -> bool {
    block.sent[1..].contains(&block.sent[0])
}

/// The label bits, from the one that is best known at the SNR that this rate needs.
fn by_reliability(constellation: &Constellation, rate_bits: f64) -> Result<Vec<usize>> {
    let rates = bit_rates(constellation, snr_db_for_rate(constellation, rate_bits)?);
    let mut order: Vec<usize> = (0..rates.len()).rev().collect();
    // Rounded, so that bits which are alike by symmetry keep their order.
    order.sort_by_key(|&bit| (1e3 * (rates[bit].entropy - rates[bit].information)).round() as i64);
    Ok(order)
}

fn map(block: Block, interleaver: Interleaver, order: &[usize]) -> Mapped {
    let bits = order.len();
    let symbols = block.sent.len().div_ceil(bits);
    let padding = block.matrix.columns as u32..;
    let mut sent: Vec<u32> =
        block.sent.iter().copied().chain(padding).take(symbols * bits).collect();
    if interleaver == Interleaver::Random {
        sent.shuffle(&mut noise::seeded(0, 0));
    }
    let mut columns = vec![0; sent.len()];
    for (at, column) in sent.into_iter().enumerate() {
        let place = match interleaver {
            Interleaver::Columns => at % symbols * bits + order[at / symbols],
            Interleaver::None | Interleaver::Random => at / bits * bits + order[at % bits],
        };
        columns[place] = column;
    }
    Mapped { block, columns }
}
