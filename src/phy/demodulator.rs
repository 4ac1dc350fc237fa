//! One frame from a capture to labels: [recovery](crate::sync::Recovery) and decoder, taking turns.
//!
//! Effort rises only as it is needed. A strong frame is decoded straight from the pilots' track.
//! Otherwise the spiral refines every estimate before level 0, and again as levels are decoded. A
//! frame that still fails is examined for every impairment that the receiver knows, and decoded
//! again if one is found. If that saves it, the next frames are examined for it from the start.

use std::sync::Arc;

use super::losses::Symptoms;
use super::snr::{Powers, Residual};
use super::{Monitor, Reception, RxSettings, Tap};
use crate::coding::{Codec, Decoder, Decoding, Denoiser, Effort, Scheme};
use crate::dsp::{Planar, from_db};
use crate::frame::Pilots;
use crate::frame::layout::DATA_RUN;
use crate::sync::{Capture, Hypotheses, Recovery, Tools};

/// This far below the design SNR, by the recovery's rough estimate, no list can help.
const HOPELESS_DB: f64 = 2.0;
/// This far above it, the pilots' track and cheap decoding rules nearly always do.
const EASY_DB: f64 = 2.0;
/// After that fast path has failed, it is skipped for this many frames.
const FAST_PATH_PAUSE_FRAMES: usize = 8;
/// The frames for which an impairment is still sought after it was last found.
const HYPOTHESIS_FRAMES: usize = 8;
/// After this many failures in a row that showed no impairment, only one failure in
/// `EXAMINE_PERIOD` is examined.
const FRUITLESS_EXAMINATIONS: usize = 2;
const EXAMINE_PERIOD: usize = 8;
/// Turns with the denoiser before a list is tried. They end sooner once one leaves more than
/// `STALLED` of the residual power.
const MOST_TURNS: usize = 10;
const STALLED: f32 = 0.99;
/// Format 2 carries a longer list through all levels, so more than this is wasted on level 0 alone.
const JOINT_LEVEL_LIST: usize = 8;
/// A lost frame is measured after the search only if that leaves this share of its error.
const PLAINLY_LESS: f64 = 0.5;
/// The symbols over which a decoded frame's Es/N0 is measured.
const MEASURED_SYMBOLS: usize = 4096;

/// A frame on its way through the receiver's decoders.
pub struct Incoming(pub(crate) Progress);

pub(crate) enum Progress {
    Found { capture: Capture, settings: Arc<RxSettings> },
    Decoded(Box<Reception>),
}

pub(crate) struct Demodulator {
    tools: Tools,
    turns: Turns,
    hypotheses: Hypotheses,
    /// The frames since all of the hypotheses were last found.
    unconfirmed_for: usize,
    fruitless_failures: usize,
    keeps_samples: bool,
}

/// The decoder's side of a frame. It finishes at most three decodings of any one frame, which
/// bounds both the cost of a frame and the chance that a wrong packet passes.
struct Turns {
    effort: Effort,
    uses_spiral: bool,
    monitor: Monitor,
    decoder: Decoder,
    fast_path_pause: usize,
}

impl Demodulator {
    pub fn new(settings: &RxSettings, monitor: &Monitor) -> Self {
        Self {
            tools: Tools::new(settings.waveform.rolloff),
            turns: Turns {
                effort: Effort { list: settings.list, to_the_end: settings.counts_bit_errors },
                uses_spiral: settings.uses_spiral,
                monitor: monitor.clone(),
                decoder: Decoder::default(),
                fast_path_pause: 0,
            },
            hypotheses: Hypotheses::default(),
            unconfirmed_for: 0,
            fruitless_failures: 0,
            keeps_samples: settings.keeps_samples,
        }
    }

    pub fn process(&mut self, capture: Capture) -> Reception {
        let hypotheses = Hypotheses { narrowband: capture.has_narrowband, ..Hypotheses::default() }
            .or(self.hypotheses);
        let mut frame = Recovery::new(&capture, &mut self.tools, hypotheses);
        let decoding = self.turns.quickly(&capture, &frame).unwrap_or_else(|| {
            self.turns
                .thoroughly(&capture, &mut frame, |_| true)
                .unwrap_or_else(|| Decoding::new(capture.arrival.mode.codec()))
        });
        let mut reception = receive(&capture, frame, decoding);
        if !reception.decoding.passed
            && hypotheses != Hypotheses::ALL
            && self.is_worth_examining(&capture)
        {
            let tried = hypotheses.or(Hypotheses::of(&reception.impairments));
            let echo_power = reception.impairments.echo_power;
            let has_new_finding = |frame: &Recovery| {
                Hypotheses::of(&frame.impairments).or(tried) != tried
                    || !hypotheses.echoes && frame.impairments.echo_power > 1.02 * echo_power
            };
            let mut frame = Recovery::new(&capture, &mut self.tools, Hypotheses::ALL);
            if let Some(decoding) = self.turns.thoroughly(&capture, &mut frame, has_new_finding) {
                self.fruitless_failures = 0;
                let mut examined = receive(&capture, frame, decoding);
                // Only success shows that the impairments were real. False ones would spoil good frames.
                if examined.decoding.passed {
                    self.hypotheses = Hypotheses::of(&examined.impairments).or(self.hypotheses);
                }
                // A false impairment can fit the head's noise, and so seem to explain some of it.
                let is_plain =
                    examined.quality.error_power < PLAINLY_LESS * reception.quality.error_power;
                if !examined.decoding.passed && !is_plain {
                    examined.quality = reception.quality;
                }
                let symptoms = reception.symptoms.joined(examined.symptoms, f64::max);
                // Removing a false impairment would also lower a lost frame's SINR by decibels.
                if examined.decoding.passed || examined.powers.error < reception.powers.error {
                    reception = examined;
                }
                reception.symptoms = symptoms;
            }
        }
        self.remember(&reception);
        if !reception.decoding.passed {
            let Reception { arrival, impairments, .. } = &reception;
            let snr_db = reception.sinr_db();
            tracing::debug!("frame {} failed at {snr_db:.1} dB: {impairments:?}", arrival.number);
        }
        reception.unaided_symbols.take_if(|_| !self.keeps_samples);
        reception.samples = self.keeps_samples.then_some(capture.sampler);
        reception
    }

    fn is_worth_examining(&mut self, capture: &Capture) -> bool {
        let failures = self.fruitless_failures;
        self.fruitless_failures += 1;
        (failures < FRUITLESS_EXAMINATIONS || failures.is_multiple_of(EXAMINE_PERIOD))
            && !capture.arrival.is_cut
            && !self.turns.monitor.is_behind()
    }

    fn remember(&mut self, reception: &Reception) {
        if reception.decoding.passed {
            self.fruitless_failures = 0;
        }
        let found = Hypotheses::of(&reception.impairments);
        self.unconfirmed_for =
            if found.or(self.hypotheses) == found { 0 } else { self.unconfirmed_for + 1 };
        if self.unconfirmed_for > HYPOTHESIS_FRAMES {
            self.hypotheses = self.hypotheses.and(found);
        }
    }
}

impl Turns {
    /// Successive cancellation on the pilots' track, if the frame is strong and that succeeds.
    fn quickly(&mut self, capture: &Capture, frame: &Recovery) -> Option<Decoding> {
        let codec = capture.arrival.mode.codec();
        self.fast_path_pause = self.fast_path_pause.saturating_sub(1);
        let is_easy = frame.snr_db() > codec.design_snr_db() + EASY_DB && self.fast_path_pause == 0;
        self.decoder.expect_strong_signal(is_easy);
        if !(is_easy && capture.arrival.pilots == Pilots::Sparse && codec.is_checked()) {
            return None;
        }
        let mut decoding = Decoding::new(codec);
        let effort = Effort { list: 1, to_the_end: false };
        self.decoder.finish(codec, frame.symbols(), effort, &mut decoding);
        self.fast_path_pause = if decoding.passed { 0 } else { FAST_PATH_PAUSE_FRAMES };
        Some(decoding).filter(|decoding| decoding.passed)
    }

    /// Iterates and decodes, but gives up before any list unless the frame `is_promising` by then.
    fn thoroughly(
        &mut self,
        capture: &Capture,
        frame: &mut Recovery,
        is_promising: impl Fn(&Recovery) -> bool,
    ) -> Option<Decoding> {
        let mode = &capture.arrival.mode;
        let codec = mode.codec();
        let has_pilots = capture.arrival.pilots == Pilots::Sparse;
        let uses_spiral = self.uses_spiral || !has_pilots;
        let is_behind = self.monitor.is_behind();
        let refine = |frame: &mut Recovery, decoding: &Decoding, most_turns: usize| {
            for turn in 0..if uses_spiral { most_turns } else { 0 } {
                let progress =
                    frame.iterate(&decoding.labels, decoding.levels_done, most_turns > 1);
                // The track still gains from a second turn when the residual no longer shows it.
                if progress.is_nan() || progress >= if turn == 0 { 1.1 } else { STALLED } {
                    break;
                }
            }
        };
        let is_impaired =
            |frame: &Recovery| Hypotheses::of(&frame.impairments) != Hypotheses::default();
        let tries_hard =
            |frame: &Recovery| frame.snr_db() > codec.design_snr_db() - HOPELESS_DB && !is_behind;
        let level_list = match mode.air().scheme() {
            Scheme::PerLevel => self.effort.list,
            Scheme::Joint => self.effort.list.min(JOINT_LEVEL_LIST),
        };

        let undecided = Decoding::new(codec);
        let mut decoding = undecided.clone();
        if has_pilots {
            frame.follow_pilots();
        }
        refine(frame, &undecided, if has_pilots { 1 } else { MOST_TURNS });
        self.decoder.next_level(codec, frame.symbols(), 1, &mut decoding);
        if !decoding.passed && !is_behind && (tries_hard(frame) || is_impaired(frame)) {
            // Refining further is cheaper than a list, so it comes first.
            refine(frame, &undecided, MOST_TURNS);
            if !is_promising(frame) {
                return None;
            }
            decoding = undecided;
            let list = if tries_hard(frame) { level_list } else { 1 };
            self.decoder.next_level(codec, frame.symbols(), list, &mut decoding);
        }
        // An unchecked level 0 may hold errors, but few enough to help all the same.
        while decoding.passed && !decoding.is_complete(codec) {
            refine(frame, &decoding, if is_impaired(frame) && !is_behind { 3 } else { 1 });
            if decoding.levels_done == Denoiser::MOST_KNOWN_LEVELS || !is_impaired(frame) {
                break;
            }
            self.decoder.next_level(codec, frame.symbols(), level_list, &mut decoding);
        }
        if !is_promising(frame) {
            return None;
        }
        let list =
            if tries_hard(frame) || decoding.passed && !is_behind { self.effort.list } else { 1 };
        self.decoder.finish(codec, frame.symbols(), Effort { list, ..self.effort }, &mut decoding);
        Some(decoding)
    }
}

fn receive(capture: &Capture, mut frame: Recovery, decoding: Decoding) -> Reception {
    let mut arrival = capture.arrival.clone();
    arrival.frequency += if arrival.inverted { -frame.cfo() } else { frame.cfo() };
    let codec = arrival.mode.codec();
    let residual = decoding.passed.then(|| residual(codec, frame.symbols(), &decoding.labels));
    let tap =
        |path: &crate::sync::Path| Tap { delay_symbols: path.lag as f64 / 2.0, gain: path.gain };
    let mut taps: Vec<Tap> = frame.paths().iter().map(tap).collect();
    taps.sort_by(|a, b| a.delay_symbols.total_cmp(&b.delay_symbols));
    // The search in a lost frame excises a little even where the spectrum shows no interferer.
    let narrowband = |found: f32| if capture.has_narrowband { found.into() } else { 0.0 };
    let symptoms = Symptoms {
        blanked: frame.impairments.blanked.into(),
        excised: narrowband(frame.impairments.excised),
        tone_power: narrowband(frame.impairments.tone_power),
        frequency_steps: f64::from(!decoding.passed && frame.has_frequency_step()),
    };
    Reception {
        arrival,
        symptoms,
        powers: Powers { error: from_db(-frame.snr_db()), ..Powers::default() },
        quality: frame.quality(),
        residual,
        missed_before: 0,
        samples: None,
        unaided_symbols: frame.unaided.take(),
        impairments: frame.impairments,
        taps,
        symbols: frame.into_symbols(),
        decoding,
        block: Vec::new(),
        packet: None,
    }
}

/// The powers of signal and noise, apart from any error of the track that lasts a run of symbols.
fn residual(codec: &Codec, symbols: &Planar, labels: &[u16]) -> Residual {
    let len = labels.len().min(MEASURED_SYMBOLS);
    let sent = Planar::from_samples(&codec.map(&labels[..len]));
    let errors = sent.minus(symbols);
    let tracked = |at: usize| {
        errors.correlate(at, &sent, at, DATA_RUN).norm_sqr()
            / sent.energy(at..at + DATA_RUN).max(1e-9)
    };
    let untracked = errors.energy(0..len) - (0..len).step_by(DATA_RUN).map(tracked).sum::<f32>();
    let gain = symbols.correlate(0, &sent, 0, len) / sent.energy(0..len).max(1e-9);
    Residual {
        error_power: f64::from(untracked) / (len - len / DATA_RUN) as f64,
        signal_power: f64::from(gain.norm_sqr()).max(1e-3),
    }
}
