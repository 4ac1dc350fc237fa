//! Where each symbol of a frame lies.
//!
//! The head is a chirp, which a correlator finds at any carrier offset, and then the header with a
//! known symbol before every four. Known symbols are points of the spiral's ring of unit power.
//! Each data symbol is turned a quarter turn further than the last, which leaves the signal with
//! no mean and no preferred axis whatever its constellation; blind DC and IQ correction need that.
//!
//! The modes of half a bit and less work where one head is lost in the noise. They have several
//! pilots in a row, and a lead before the head: nine more chirps, and two more headers.

use std::sync::LazyLock;

use num_complex::{Complex32, Complex64};

use super::header::{self, Header, ModeId};
use super::table::Family;
use super::{FrameLength, Pilots};
use crate::bits::random_word;
use crate::constellation::spiral_phasor;

pub const CHIRP: usize = 64;
pub const HEAD: usize = CHIRP + header::SYMBOLS / 4 * 5;
/// The signs of the lead's chirps, which keep lines out of its spectrum.
pub const LEAD_SIGNS: [f32; 9] = [1.0, 1.0, 1.0, -1.0, -1.0, 1.0, -1.0, -1.0, 1.0];
/// A whole number of chirps, so that the head's own chirp lies on their grid.
pub const LEAD: usize = LEAD_SIGNS.len() * CHIRP + 2 * (HEAD - CHIRP);
const LONGEST_PILOT_RUN: usize = 8;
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
    (0..FrameLength::Long.symbols() / DATA_RUN * LONGEST_PILOT_RUN).map(pilot).collect()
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

/// The lead of a head. Its headers are conjugated, so that neither can pass for the head's.
pub fn lead(head: &[Complex32; HEAD]) -> impl Iterator<Item = Complex32> + '_ {
    let (chirp, header) = head.split_at(CHIRP);
    let chirps = LEAD_SIGNS.iter().flat_map(move |sign| chirp.iter().map(move |x| x * sign));
    chirps.chain(header.iter().chain(header).map(Complex32::conj))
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
    /// A mode with a lead has its pilots whatever is asked for.
    pub fn new(mode: ModeId, pilots: Pilots) -> Self {
        let runs = mode.length.symbols() / DATA_RUN;
        match (mode.family, mode.rate_centibits) {
            (Family::Ring, ..=25) => Self { lead: LEAD, runs, pilot_run: LONGEST_PILOT_RUN },
            (Family::Ring, ..=50) => Self { lead: LEAD, runs, pilot_run: 4 },
            _ => Self { lead: 0, runs, pilot_run: usize::from(pilots == Pilots::Sparse) },
        }
    }

    pub fn pilots(self) -> Pilots {
        if self.pilot_run > 0 { Pilots::Sparse } else { Pilots::None }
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
    let head = head(header);
    stream.extend(lead(&head).take(layout.lead).chain(head).map(|x| x * gain));
    let turns: [_; DATA_RUN] = std::array::from_fn(|k| QUARTER_TURNS[k % 4] * gain);
    let mut pilots = PILOTS.iter().map(|pilot| pilot * gain);
    for run in data.chunks_exact(DATA_RUN) {
        stream.extend(run.iter().zip(&turns).map(|(x, turn)| x * turn));
        stream.extend(pilots.by_ref().take(layout.pilot_run));
    }
}
