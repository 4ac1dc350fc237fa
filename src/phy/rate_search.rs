//! Finds the symbol rate of a recording that does not state it.
//!
//! The spectrum proposes rates, and a frame's header confirms one, so another station's is never
//! taken.

use std::borrow::Cow;

use num_complex::Complex32;
use tracing::subscriber::NoSubscriber;

use super::excerpt::EXCERPT_SAMPLES;
use super::{Receiver, RxSettings};
use crate::frame::Waveform;
use crate::sync::{FrontEnd, NARROW_SEARCH, Synchroniser, symbol_rate};

/// The frames after which a trial has seen enough.
const TRIAL_FRAMES: u64 = 2;
const PIECE: usize = 1 << 14;
/// A signal this near its expected place, in symbol rates, is left to the narrow search.
const NEAR: f64 = 0.8 * NARROW_SEARCH;

/// Where a signal of ours was found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FoundSignal {
    /// Samples a symbol.
    pub sps: f64,
    /// Its centre in the sampled band, in symbol rates.
    pub centre: f64,
}

/// What a receiver made of some samples.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trial {
    pub found: u64,
    pub decoded: u64,
    pub snr_db: Option<f64>,
    pub is_inverted: bool,
}

/// Receives the first frames in some samples, with little effort.
pub(crate) fn trial(samples: &[Complex32], settings: &RxSettings) -> Trial {
    trial_in_pieces(&mut samples.chunks(PIECE).map(Cow::from), settings)
}

/// The same for samples that are made only as they are needed.
pub(crate) fn trial_in_pieces(pieces: &mut Pieces, settings: &RxSettings) -> Trial {
    // What a trial logs is not true of the real reception.
    tracing::subscriber::with_default(NoSubscriber::new(), || receive_first(pieces, settings))
}

pub(crate) type Pieces<'a> = dyn Iterator<Item = Cow<'a, [Complex32]>> + 'a;

fn receive_first(pieces: &mut Pieces, settings: &RxSettings) -> Trial {
    let settings = RxSettings { list: 1, counts_bit_errors: false, ..settings.clone() };
    let Ok(mut receiver) = Receiver::new(&settings) else { return Trial::default() };
    let monitor = receiver.monitor().clone();
    // The search for every impairment is slow, and says nothing of how the samples were read.
    monitor.set_behind(true);
    let mut frames = Vec::new();
    while monitor.report().frames_found < TRIAL_FRAMES {
        let Some(piece) = pieces.next() else {
            receiver.finish(&mut frames);
            break;
        };
        receiver.process(&piece, &mut frames);
    }
    let report = monitor.report();
    Trial {
        found: report.frames_found,
        decoded: report.frames_decoded,
        snr_db: report.snr_db,
        is_inverted: report.spectrum_inverted,
    }
}

impl FoundSignal {
    /// Measures the rate of a signal in these samples, from 2 to 256 samples a symbol, whole or not.
    /// They must hold the head of a frame. Of the settings only the roll-off counts.
    pub fn find(samples: &[Complex32], settings: &RxSettings) -> Option<Self> {
        let confirmed = |estimate: symbol_rate::Estimate| {
            let sps = estimate.plain_sps().max(2.0);
            let found = Self { sps, centre: estimate.centre * sps };
            (found.trial(samples, settings).found > 0).then_some(found)
        };
        symbol_rate::estimate(samples).into_iter().find_map(confirmed)
    }

    /// What a receiver at its rate and centre makes of the samples.
    pub(crate) fn trial(self, samples: &[Complex32], settings: &RxSettings) -> Trial {
        let room = (self.sps - 1.0 - settings.waveform.rolloff) / 2.0;
        let waveform =
            Waveform { sps: self.sps, shift: self.centre.clamp(-room, room), ..settings.waveform };
        trial(samples, &RxSettings { waveform, ..RxSettings::default() })
    }

    /// The search, in symbol rates, that reaches it from a waveform's shift.
    pub fn search_from(self, shift: f64) -> f64 {
        let apart = (self.centre - shift).abs();
        if apart < NEAR { NARROW_SEARCH } else { apart + 0.25 }
    }
}

/// Looks through the start of a stream for a signal's rate.
pub(crate) struct RateSearch {
    settings: RxSettings,
    /// At the settings' own rate, if that may be right.
    listener: Option<Listener>,
    /// The end of the last window, and the `fresh` samples since.
    window: Vec<Complex32>,
    fresh: usize,
    /// The fresh samples that are worth a search.
    enough: usize,
}

/// A receiver as far as the header.
struct Listener {
    front_end: FrontEnd,
    synchroniser: Synchroniser,
    conditioned: Vec<Complex32>,
}

/// How a [`RateSearch`] ended.
pub(crate) enum Verdict {
    /// There are frames at the rate that was assumed.
    AsAssumed,
    Found(FoundSignal),
}

impl Verdict {
    pub fn found(self) -> Option<FoundSignal> {
        if let Self::Found(found) = self { Some(found) } else { None }
    }
}

impl Listener {
    fn new(settings: &RxSettings) -> Self {
        Self {
            front_end: FrontEnd::new(settings.waveform.sps),
            // Without designs, no code is derived for a header that names one.
            synchroniser: Synchroniser::new(settings.waveform, settings.search, Vec::new()),
            conditioned: Vec::new(),
        }
    }

    fn hears_frame(&mut self, samples: &[Complex32]) -> bool {
        let mut captures = Vec::new();
        self.conditioned.clear();
        self.front_end.process(samples, &mut self.conditioned);
        self.synchroniser.process(&self.conditioned, &mut captures);
        !captures.is_empty() || self.synchroniser.refused.is_some()
    }
}

impl RateSearch {
    pub fn new(settings: &RxSettings, tries_assumed_rate: bool) -> Self {
        Self {
            settings: settings.clone(),
            listener: tries_assumed_rate.then(|| Listener::new(settings)),
            window: Vec::new(),
            fresh: 0,
            enough: EXCERPT_SAMPLES / 4,
        }
    }

    pub fn process(&mut self, samples: &[Complex32]) -> Option<Verdict> {
        if self.listener.as_mut().is_some_and(|listener| listener.hears_frame(samples)) {
            return Some(Verdict::AsAssumed);
        }
        self.window.extend_from_slice(samples);
        self.fresh += samples.len();
        (self.fresh >= self.enough).then(|| self.search())?
    }

    /// Searches now if anything has come since the last search: at the end, or when a pipe stalls.
    pub fn search(&mut self) -> Option<Verdict> {
        if std::mem::take(&mut self.fresh) == 0 {
            return None;
        }
        // The last piece may take the window past a size that transforms quickly.
        let start = self.window.len().saturating_sub(EXCERPT_SAMPLES);
        let found = FoundSignal::find(&self.window[start..], &self.settings);
        // A signal that has only just begun gets another chance.
        self.window.drain(..self.window.len().saturating_sub(EXCERPT_SAMPLES / 4));
        self.enough = 3 * EXCERPT_SAMPLES / 4;
        found.map(Verdict::Found)
    }
}
