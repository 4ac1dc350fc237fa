//! One frame from a capture to labels: [recovery](crate::sync::Recovery) and decoder take turns, up
//! the [ladder of effort](super::effort).
//!
//! The result depends on the capture, the hints and the budget, and on nothing else.

use super::effort::{Budget, LADDER, Rung, Tracking, hopeless_db};
use super::hints::{Hints, Lesson};
use super::{Monitor, Reception, RxSettings};
use crate::coding::{Codec, Decoder, Decoding, Denoiser, Effort};
use crate::dsp::Planar;
use crate::frame::Pilots;
use crate::sync::{Capture, FoundImpairments, Hypotheses, Recovery, Tools};

/// Turns with the denoiser end once one leaves more than this share of the residual power.
const STALLED: f32 = 0.99;
/// The most turns after each decoded level of a frame with impairments. A clean one gets one.
const IMPAIRED_TURNS: usize = 3;
/// Below this Es/N0 the data say next to nothing of the carrier, and a small error in the noise
/// power would pass for a large one in the gain.
const FAINTEST_SPIRAL_DB: f64 = -4.0;
/// Echoes are a new finding if their power has grown by this factor.
const MORE_ECHOES: f32 = 1.02;

pub(crate) struct Demodulator {
    tools: Tools,
    decoder: Decoder,
    settings: RxSettings,
    monitor: Monitor,
}

/// A frame under one set of hypotheses.
struct Attempt<'a> {
    capture: &'a Capture,
    frame: Recovery<'a>,
    decoder: &'a mut Decoder,
    settings: &'a RxSettings,
    /// How far below the design SNR no list is tried.
    hopeless_db: f64,
    /// How far the carrier has been followed.
    tracking: Tracking,
    /// Level 0, once a rung has decoded it.
    first_level: Option<Decoding>,
    /// The symbols that it was decoded from, if the settings ask for them.
    unaided: Option<Planar>,
    decoding: Decoding,
}

impl Demodulator {
    pub fn new(settings: &RxSettings, monitor: &Monitor) -> Self {
        Self {
            tools: Tools::new(settings.waveform.rolloff),
            decoder: Decoder::default(),
            settings: settings.clone(),
            monitor: monitor.clone(),
        }
    }

    pub fn process(&mut self, capture: Capture, hints: &Hints) -> (Reception, Lesson) {
        let mode = capture.arrival.mode.id();
        let number = capture.arrival.number;
        let budget = if self.monitor.is_behind() { Budget::Hurried } else { Budget::Full };
        let rungs = |seeks_all: bool| {
            let is_due = move |(index, rung): &(usize, &Rung)| {
                rung.seeks_all == seeks_all
                    && rung.budget <= budget
                    && hints.favours(*index, mode, number)
            };
            LADDER.iter().enumerate().filter(is_due)
        };
        if self.tools.rolloff != capture.arrival.rolloff {
            self.tools = Tools::new(capture.arrival.rolloff);
        }
        let mut failures = [None; LADDER.len()];

        let heard = Hypotheses { narrowband: capture.has_narrowband, ..Hypotheses::default() };
        let hypotheses = hints.hypotheses.or(heard);
        let mut attempt = self.attempt(&capture, hypotheses, hints);
        for (index, rung) in rungs(false) {
            if !attempt.decoding.passed && attempt.suits(rung) {
                attempt.climb(rung, |_| true);
                failures[index] = Some(!attempt.decoding.passed);
            }
        }
        let mut blind = attempt.frame.blind_memory();
        let mut reception = attempt.into_reception();

        let may_search = hypotheses != Hypotheses::ALL && !capture.arrival.is_cut;
        for (index, rung) in rungs(true).filter(|_| may_search) {
            if !reception.decoding.passed {
                let before = reception.impairments;
                // Without pilots, the search for the carrier goes further too.
                let is_blind = capture.arrival.pilots == Pilots::None;
                let mut attempt = self.attempt(&capture, Hypotheses::ALL, hints);
                let is_tried =
                    attempt.climb(rung, |found| is_blind || is_news(found, &before, hypotheses));
                failures[index] = Some(!attempt.decoding.passed);
                if is_tried {
                    blind = attempt.frame.blind_memory();
                    reception = reception.or(attempt.into_reception());
                }
            }
        }

        let is_decoded = reception.decoding.passed;
        if !is_decoded {
            let snr_db = reception.sinr_db();
            tracing::debug!("frame {number} failed at {snr_db:.1} dB: {:?}", reception.impairments);
        }
        let found = Hypotheses::of(&reception.impairments);
        reception.samples = self.settings.keeps_samples.then_some(capture.sampler);
        (reception, Lesson { mode, is_decoded, found, failures, blind })
    }

    fn attempt<'a>(
        &'a mut self,
        capture: &'a Capture,
        hypotheses: Hypotheses,
        hints: &Hints,
    ) -> Attempt<'a> {
        let mode = &capture.arrival.mode;
        let mut decoding = Decoding::new(mode.codec());
        decoding.passed = false;
        Attempt {
            capture,
            frame: Recovery::new(capture, &mut self.tools, hypotheses, hints.blind),
            decoder: &mut self.decoder,
            settings: &self.settings,
            hopeless_db: hopeless_db(mode.length().symbols(), hints.losses_in_a_row(mode.id())),
            tracking: Tracking::Rough,
            first_level: None,
            unaided: None,
            decoding,
        }
    }
}

/// Whether a search has `found` anything that was not known or sought before.
fn is_news(found: &FoundImpairments, before: &FoundImpairments, sought: Hypotheses) -> bool {
    let known = sought.or(Hypotheses::of(before));
    Hypotheses::of(found).or(known) != known
        || found.has_moving_echoes != before.has_moving_echoes
        || !sought.echoes && found.echo_power > MORE_ECHOES * before.echo_power
}

impl<'a> Attempt<'a> {
    fn codec(&self) -> &'a Codec {
        self.capture.arrival.mode.codec()
    }

    fn has_pilots(&self) -> bool {
        self.capture.arrival.pilots == Pilots::Sparse
    }

    fn margin_db(&self) -> f64 {
        self.frame.snr_db() - self.codec().design_snr_db()
    }

    fn has_erasures(&self) -> bool {
        Hypotheses::of(&self.frame.impairments).impulses
    }

    fn is_impaired(&self) -> bool {
        Hypotheses::of(&self.frame.impairments) != Hypotheses::default()
    }

    /// A rung that does without the spiral needs pilots, and a code that can tell when it has failed.
    /// It would leave erasures unfilled, and so report less SINR than the link has.
    fn suits(&self, rung: &Rung) -> bool {
        let can_do_without = self.has_pilots() && self.codec().is_checked() && !self.has_erasures();
        self.margin_db() > rung.least_margin_db
            && (rung.tracking > Tracking::Pilots || can_do_without)
            && !(rung.has_lists && self.is_hopeless())
    }

    /// Whether the frame is too weak, and has no impairment whose removal could change that.
    fn is_hopeless(&self) -> bool {
        self.margin_db() < -self.hopeless_db && !self.is_impaired()
    }

    /// Iterates and decodes. It uses no long list unless what was found `is_promising` by then,
    /// and returns whether the attempt was worth keeping.
    fn climb(&mut self, rung: &Rung, is_promising: impl Fn(&FoundImpairments) -> bool) -> bool {
        let codec = self.codec();
        self.decoder.expect_strong_signal(rung.tracking == Tracking::Rough);
        if rung.tracking >= Tracking::Pilots
            && self.tracking < Tracking::Pilots
            && self.has_pilots()
        {
            self.frame.follow_pilots();
        }
        self.tracking = rung.tracking;
        let turns = match rung.tracking {
            Tracking::Spiral { .. } if !self.has_pilots() => 10,
            Tracking::Spiral { .. } if codec.design_snr_db() < FAINTEST_SPIRAL_DB => 0,
            Tracking::Spiral { .. } if !rung.seeks_all && self.is_hopeless() => 0,
            Tracking::Spiral { turns } if self.settings.uses_spiral => turns,
            _ => 0,
        };

        let mut decoding = self.first_level.take().unwrap_or_else(|| Decoding::new(codec));
        if decoding.levels_done == 0 {
            self.refine(&decoding, turns);
            // Without a list, level 0 is cheap, and decoding it may bring more to light.
            let list = if is_promising(&self.frame.impairments) { self.list(rung) } else { 1 };
            self.decoder.next_level(codec, self.frame.symbols(), list, &mut decoding);
            self.unaided = self.settings.keeps_samples.then(|| self.frame.symbols().clone());
        }
        let is_kept = decoding.passed && rung.tracking > Tracking::Rough && !rung.has_lists;
        self.first_level = is_kept.then(|| decoding.clone());
        // An unchecked level 0 may hold errors, but few enough to help all the same.
        while decoding.passed && !decoding.is_complete(codec) && turns > 0 {
            let is_patient = self.has_erasures() || self.is_impaired() && rung.has_lists;
            self.refine(&decoding, if is_patient { IMPAIRED_TURNS } else { 1 });
            if decoding.levels_done == Denoiser::MOST_KNOWN_LEVELS || !is_patient {
                break;
            }
            let list = self.list(rung);
            self.decoder.next_level(codec, self.frame.symbols(), list, &mut decoding);
        }
        let is_promising = is_promising(&self.frame.impairments);
        let list = match is_promising {
            false => 1,
            true if decoding.passed && rung.has_lists => self.settings.list,
            true => self.list(rung),
        };
        let effort = Effort { list, to_the_end: false };
        self.decoder.finish(codec, self.frame.symbols(), effort, &mut decoding);
        self.decoding = decoding;
        is_promising || self.decoding.passed
    }

    fn list(&self, rung: &Rung) -> usize {
        if rung.has_lists && self.margin_db() > -self.hopeless_db { self.settings.list } else { 1 }
    }

    /// Up to this many turns with the denoiser, given the levels that are decoded.
    fn refine(&mut self, decoding: &Decoding, most_turns: usize) {
        for turn in 0..most_turns {
            let progress =
                self.frame.iterate(&decoding.labels, decoding.levels_done, most_turns > 1);
            // The track still gains from a second turn when the residual no longer shows it.
            if progress.is_nan() || progress >= if turn == 0 { 1.1 } else { STALLED } {
                break;
            }
        }
    }

    fn into_reception(mut self) -> Reception {
        if self.settings.counts_bit_errors && !self.decoding.passed {
            self.decoder.run_to_the_end(self.codec(), self.frame.symbols(), &mut self.decoding);
        }
        Reception {
            unaided_symbols: self.unaided,
            ..Reception::new(self.capture, self.frame, self.decoding)
        }
    }
}
