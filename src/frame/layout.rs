//! Where each symbol of a frame lies.
//!
//! The head is a chirp, which a correlator finds at any carrier offset, and then the header with a
//! known symbol before every four. Known symbols are points of the spiral's ring of unit power.
//! Each data symbol is turned a quarter turn further than the last, which leaves the signal with
//! no mean and no preferred axis whatever its constellation; blind DC and IQ correction need that.

use std::sync::LazyLock;

use num_complex::{Complex32, Complex64};

use super::header::{self, Header, ModeId};
use super::{FrameLength, Pilots};
use crate::bits::random_word;
use crate::constellation::spiral_phasor;

pub const CHIRP: usize = 64;
pub const HEAD: usize = CHIRP + header::SYMBOLS / 4 * 5;
/// The data symbols between pilots.
pub const DATA_RUN: usize = 128;
/// The spiral's points whose radius is within 3% of that of point 1024.
const RING: std::ops::Range<usize> = 960..1088;
const PILOT_KEY: u64 = 101;

pub const QUARTER_TURNS: [Complex32; 4] =
    [Complex32::new(1.0, 0.0), Complex32::I, Complex32::new(-1.0, 0.0), Complex32::new(0.0, -1.0)];

/// The head with zeros where the header goes.
pub static PREAMBLE: LazyLock<[Complex32; HEAD]> = LazyLock::new(|| {
    std::array::from_fn(|k| match k {
        _ if k < CHIRP => chirp(k),
        _ if is_header(k) => Complex32::ZERO,
        _ => PILOTS[k],
    })
});

/// The pilots, as many as the longest frame has.
pub static PILOTS: LazyLock<Vec<Complex32>> = LazyLock::new(|| {
    let pilot = |i| ring_point(RING.start + random_word(PILOT_KEY, i as u64) as usize % RING.len());
    (0..FrameLength::Long.symbols() / DATA_RUN).map(pilot).collect()
});

fn ring_point(n: usize) -> Complex32 {
    let point = spiral_phasor(n) * (n as f64 / 1024.0).sqrt();
    Complex32::new(point.re as f32, point.im as f32)
}

/// The ring's point nearest in angle to a sweep from −½ to ½ of the symbol rate.
fn chirp(k: usize) -> Complex32 {
    let angle = std::f64::consts::PI * (k as f64 - 31.5).powi(2) / CHIRP as f64;
    let likeness = |&n: &usize| (spiral_phasor(n) * Complex64::cis(-angle)).re;
    ring_point(RING.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or(RING.start))
}

pub fn is_header(k: usize) -> bool {
    k >= CHIRP && !(k - CHIRP).is_multiple_of(5)
}

pub fn head(header: Header) -> [Complex32; HEAD] {
    let mut head = *PREAMBLE;
    (0..HEAD).filter(|&k| is_header(k)).zip(header.symbols()).for_each(|(k, x)| head[k] = x);
    head
}

/// How many symbols of each kind a frame has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// The symbols before the head.
    pub lead: usize,
    /// The runs of data.
    pub runs: usize,
    /// The pilots after each run.
    pub pilot_run: usize,
}

impl Layout {
    pub fn new(mode: ModeId, pilots: Pilots) -> Self {
        let runs = mode.length.symbols() / DATA_RUN;
        Self { lead: 0, runs, pilot_run: usize::from(pilots == Pilots::Sparse) }
    }

    /// From one run of data to the next.
    pub fn run_spacing(self) -> usize {
        DATA_RUN + self.pilot_run
    }

    /// The symbols from the head's first on.
    pub fn body_symbols(self) -> usize {
        HEAD + self.runs * self.run_spacing()
    }
}

/// All the symbols of a frame.
pub fn frame_symbols(mode: ModeId, pilots: Pilots) -> usize {
    let layout = Layout::new(mode, pilots);
    layout.lead + layout.body_symbols()
}

/// Appends the frame around its data symbols, times a gain.
pub fn assemble(
    header: Header,
    layout: Layout,
    data: &[Complex32],
    gain: Complex32,
    stream: &mut Vec<Complex32>,
) {
    stream.extend(head(header).map(|x| x * gain));
    let turns: [_; DATA_RUN] = std::array::from_fn(|k| QUARTER_TURNS[k % 4] * gain);
    let mut pilots = PILOTS.iter().map(|pilot| pilot * gain);
    for run in data.chunks_exact(DATA_RUN) {
        stream.extend(run.iter().zip(&turns).map(|(x, turn)| x * turn));
        stream.extend(pilots.by_ref().take(layout.pilot_run));
    }
}
