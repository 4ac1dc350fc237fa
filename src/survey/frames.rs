//! Compares each test frame with the frame of the pattern that was sent.
//!
//! A failed frame is recognised by its symbols: the first few hundred correlate with those of one
//! of the pattern's 64 frames, and with no other.

use num_complex::Complex32;

use super::results::Path;
use crate::bits::distance;
use crate::dsp::{Planar, to_db};
use crate::frame::header::{Header, ModeId};
use crate::frame::layout::Layout;
use crate::frame::spreading::Spreader;
use crate::frame::{Kind, Mode, PATTERN_CYCLE, layout, pattern};
use crate::phy::Reception;
use crate::sync::{Sounder, Sounding};

/// The symbols by which a frame is recognised, and the same in a mode that works below 0 dB.
const OPENING: usize = 1024;
const WEAK_OPENING: usize = 4096;
/// Another frame correlates this many times its variance once in 10¹³.
const RECOGNISED: f32 = 30.0;
/// The modes whose openings are kept.
const MOST_MODES: usize = 4;
/// Hard decisions cost a look at every point, so only this many symbols of a frame get one.
const DECIDED_SYMBOLS: usize = 256;
const SHOWN_SYMBOLS: usize = 1024;

/// One test frame that was found.
pub(super) struct Measured {
    /// When it began, in symbols of the receiver's clock.
    pub time: f64,
    pub mode: ModeId,
    pub is_decoded: bool,
    pub bit_errors: u64,
    pub symbols: u64,
    pub symbol_errors: u64,
    /// The receiver's own figure, for a step too short for the spectrum's.
    pub snr_db: f64,
    pub sinr_db: f64,
    /// The mean of |y − x|².
    pub error_power: f64,
    pub frequency_offset: f64,
    pub sounding: Sounding,
    pub portrait: Option<Portrait>,
}

/// What is shown of one frame of a step.
#[derive(Clone, Default)]
pub(super) struct Portrait {
    pub is_decoded: bool,
    pub paths: Vec<Path>,
    pub symbols: Vec<[f32; 2]>,
}

/// The first labels of each frame of the pattern, made as they are needed.
struct Openings {
    mode: ModeId,
    labels: Vec<Option<Vec<u16>>>,
}

#[derive(Default)]
pub(super) struct Comparer {
    spreader: Spreader,
    openings: Vec<Openings>,
    /// The place in the pattern's cycle that should come next.
    next: u64,
}

fn labels_of(mode: &Mode, block: &[u8]) -> Vec<u16> {
    mode.codec().encode(block, mode.codec().shape(block))
}

/// Decoded levels clean the symbols, but a frame's fate is settled before they do. These are the
/// same whether or not it decodes.
fn unaided(frame: &Reception) -> &Planar {
    frame.unaided_symbols.as_ref().unwrap_or(&frame.symbols)
}

impl Comparer {
    /// Nothing, unless it is a whole frame of the pattern.
    pub fn measure(&mut self, frame: &Reception, wants_portrait: bool) -> Option<Measured> {
        let mode = frame.mode();
        let place = match &frame.packet {
            Some(packet) => (packet.kind == Kind::Pattern).then_some(packet.offset % PATTERN_CYCLE),
            None if frame.arrival.is_cut => None,
            None => self.recognise(frame),
        }?;
        self.next = place + 1;
        let block = pattern(mode, place);
        let labels =
            if frame.is_intact() { frame.decoding.labels.clone() } else { labels_of(mode, &block) };
        let sent = Planar::from_samples(&mode.codec().map(&labels));
        let heard = unaided(frame);
        let len = sent.len();
        let energy = sent.energy(0..len);
        let gain = heard.correlate(0, &sent, 0, len) / energy;
        let error_energy = heard.minus(&sent).energy(0..len);
        let signal_energy = gain.norm_sqr() * energy;
        let sinr =
            f64::from(signal_energy / (error_energy - (gain - 1.0).norm_sqr() * energy).max(1e-9));

        let symbols = self.on_the_air(frame, sent);
        let sounder = frame.samples.as_ref().map(|samples| Sounder::new(samples, &symbols));
        let payload = |block: &[u8]| block.get(mode.header_bytes()..).map(<[u8]>::to_vec);
        let wrong = payload(&block).zip(payload(&frame.block)).map(|(a, b)| distance(&a, &b));
        Some(Measured {
            time: frame.time_symbols(),
            mode: mode.id(),
            is_decoded: frame.is_intact(),
            bit_errors: wrong.unwrap_or(4 * mode.payload_bytes() as u64),
            symbols: DECIDED_SYMBOLS as u64,
            symbol_errors: symbol_errors(frame, &labels, 1.0 / sinr),
            snr_db: frame.noise_snr_db(),
            sinr_db: to_db(sinr),
            error_power: f64::from(error_energy / energy),
            frequency_offset: frame.frequency_offset(),
            sounding: sounder.as_ref().map(Sounder::sounding).unwrap_or_default(),
            portrait: wants_portrait.then(|| Self::portrait(frame, sounder.as_ref())),
        })
        .filter(|measured| measured.error_power.is_finite())
    }

    fn recognise(&mut self, frame: &Reception) -> Option<u64> {
        let mode = frame.mode();
        let at = self.openings.iter().position(|openings| openings.mode == mode.id());
        let at = at.unwrap_or_else(|| {
            self.openings.truncate(MOST_MODES - 1);
            let labels = vec![None; PATTERN_CYCLE as usize];
            self.openings.insert(0, Openings { mode: mode.id(), labels });
            0
        });
        let opening = if mode.threshold_db() < 0.0 { WEAK_OPENING } else { OPENING };
        let len = opening.min(frame.symbols.len());
        let energy = frame.symbols.energy(0..len);
        (self.next..self.next + PATTERN_CYCLE).map(|place| place % PATTERN_CYCLE).find(|&place| {
            let labels = self.openings[at].labels[place as usize]
                .get_or_insert_with(|| labels_of(mode, &pattern(mode, place))[..len].to_vec());
            let mut sent = mode.codec().map(labels);
            // A constellation's mean would make all of its frames alike.
            let mean = sent.iter().sum::<Complex32>() / len as f32;
            sent.iter_mut().for_each(|x| *x -= mean);
            let likeness = frame.symbols.correlate(0, &Planar::from_samples(&sent), 0, len);
            likeness.norm_sqr() > RECOGNISED * energy
        })
    }

    /// The whole frame that carried these data symbols.
    fn on_the_air(&mut self, frame: &Reception, mut data: Planar) -> Vec<Complex32> {
        if frame.mode().air().is_spread() {
            self.spreader.spread(&mut data);
        }
        let pilots = frame.arrival.pilots;
        let header = Header::new(frame.mode().id(), pilots);
        let mut symbols = Vec::new();
        // A capture begins at the head.
        let layout = Layout { lead: 0, ..Layout::new(frame.mode().id(), pilots) };
        let data: Vec<_> = data.iter().collect();
        layout::assemble(header, layout, &data, Complex32::ONE, &mut symbols);
        symbols
    }

    fn portrait(frame: &Reception, sounder: Option<&Sounder>) -> Portrait {
        let taps = sounder.map_or_else(Vec::new, |sounder| sounder.paths(frame.arrival.rolloff));
        let rounded = |x: Complex32| [x.re, x.im].map(|value| (1000.0 * value).round() / 1000.0);
        Portrait {
            is_decoded: frame.is_intact(),
            paths: super::paths::in_decibels(&taps),
            symbols: unaided(frame).iter().take(SHOWN_SYMBOLS).map(rounded).collect(),
        }
    }
}

/// The first symbols for which another point is likelier than the one sent, prior included.
fn symbol_errors(frame: &Reception, labels: &[u16], noise_power: f64) -> u64 {
    let codec = frame.mode().codec();
    let penalty = |p: &f64| (-noise_power * p.ln()) as f32;
    let points: Vec<(Complex32, f32)> = (0..)
        .map(|label| codec.point(label))
        .take(codec.constellation().pmf().len())
        .zip(codec.constellation().pmf().iter().map(penalty))
        .collect();
    let is_wrong = |&(heard, &label): &(Complex32, &u16)| {
        let cost = |&(point, penalty): &(Complex32, f32)| (heard - point).norm_sqr() + penalty;
        let own = cost(&points[usize::from(label)]);
        points.iter().any(|point| cost(point) < own)
    };
    unaided(frame).iter().zip(labels).take(DECIDED_SYMBOLS).filter(is_wrong).count() as u64
}
