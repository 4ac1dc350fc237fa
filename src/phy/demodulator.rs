//! One frame from a burst to labels: [recovery](crate::sync::Recovery) and decoder, taking turns.
//!
//! Effort rises only as it is needed. A strong frame is decoded straight from the pilots' track.
//! Otherwise the spiral refines every estimate before level 0, and again as levels are decoded. A
//! frame that still fails is examined for every harm that the receiver knows, and decoded again if
//! one is found. If that saves it, the next frames are examined for that harm from the start.

use std::sync::Arc;

use super::losses::Symptoms;
use super::snr::{Powers, Residual};
use super::{Monitor, Reception, RxSettings, Tap};
use crate::coding::{Codec, Decoder, Decoding, Denoiser, Effort};
use crate::dsp::{Planar, from_db};
use crate::frame::Pilots;
use crate::frame::layout::DATA_RUN;
use crate::sync::{Burst, Recovery, Suspects, Tools};

/// This far below the design SNR, by the recovery's rough estimate, no list can help.
const HOPELESS_DB: f64 = 2.0;
/// This far above it, the pilots' track and cheap decoding rules nearly always do.
const EASY_DB: f64 = 2.0;
/// The frames for which they are not tried again after a failure.
const WARY_FRAMES: usize = 8;
/// The frames for which a harm stays suspected after it was last found.
const SUSPICIOUS_FRAMES: usize = 8;
/// After this many failures in a row that showed no harm, only one failure in `EXAMINE_PERIOD` is
/// examined.
const FRUITLESS_EXAMINATIONS: usize = 2;
const EXAMINE_PERIOD: usize = 8;
/// Turns with the denoiser before a list is tried. They end sooner once one leaves more than
/// `STALLED` of the residual power.
const MOST_TURNS: usize = 10;
const STALLED: f32 = 0.99;
/// Format 2 carries a longer list through all levels, so more than this is wasted on level 0 alone.
const JOINT_LEVEL_LIST: usize = 8;
/// The symbols over which a decoded frame's Es/N0 is measured.
const MEASURED_SYMBOLS: usize = 4096;

/// A frame on its way through the receiver's decoders.
pub struct Incoming(pub(crate) Progress);

pub(crate) enum Progress {
    Found { burst: Burst, settings: Arc<RxSettings> },
    Decoded(Reception),
}

pub(crate) struct Demodulator {
    tools: Tools,
    turns: Turns,
    suspects: Suspects,
    /// The frames since all of the suspects were last found.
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
    wary_for: usize,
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
                wary_for: 0,
            },
            suspects: Suspects::default(),
            unconfirmed_for: 0,
            fruitless_failures: 0,
            keeps_samples: settings.keeps_samples,
        }
    }

    pub fn process(&mut self, burst: Burst) -> Reception {
        let suspects =
            Suspects { narrowband: burst.has_narrowband, ..Suspects::default() }.or(self.suspects);
        let mut frame = Recovery::new(&burst, &mut self.tools, suspects);
        let decoding = self.turns.quickly(&burst, &frame).unwrap_or_else(|| {
            self.turns
                .thoroughly(&burst, &mut frame, |_| true)
                .unwrap_or_else(|| Decoding::new(burst.arrival.mode.codec()))
        });
        let mut reception = receive(&burst, frame, decoding);
        if !reception.decoding.passed
            && suspects != Suspects::ALL
            && self.is_worth_examining(&burst)
        {
            let tried = suspects.or(Suspects::of(&reception.harms));
            let echo_power = reception.harms.echo_power;
            let is_news = |frame: &Recovery| {
                Suspects::of(&frame.harms).or(tried) != tried
                    || !suspects.echoes && frame.harms.echo_power > 1.02 * echo_power
            };
            let mut frame = Recovery::new(&burst, &mut self.tools, Suspects::ALL);
            if let Some(decoding) = self.turns.thoroughly(&burst, &mut frame, is_news) {
                self.fruitless_failures = 0;
                let examined = receive(&burst, frame, decoding);
                // Only success shows that the harms were real; false ones would spoil good frames.
                if examined.decoding.passed {
                    self.suspects = Suspects::of(&examined.harms).or(self.suspects);
                }
                let symptoms = reception.symptoms.joined(examined.symptoms, f64::max);
                // They would also take several decibels off a lost frame's Es/N0.
                if examined.decoding.passed || examined.powers.error < reception.powers.error {
                    reception = examined;
                }
                reception.symptoms = symptoms;
            }
        }
        self.remember(&reception);
        if !reception.decoding.passed {
            let Reception { arrival, harms, .. } = &reception;
            let snr_db = reception.sinr_db();
            tracing::debug!("frame {} failed at {snr_db:.1} dB: {harms:?}", arrival.number);
        }
        reception.samples = self.keeps_samples.then_some(burst.sampler);
        reception
    }

    fn is_worth_examining(&mut self, burst: &Burst) -> bool {
        let failures = self.fruitless_failures;
        self.fruitless_failures += 1;
        (failures < FRUITLESS_EXAMINATIONS || failures.is_multiple_of(EXAMINE_PERIOD))
            && !burst.arrival.is_cut
            && !self.turns.monitor.is_behind()
    }

    fn remember(&mut self, reception: &Reception) {
        if reception.decoding.passed {
            self.fruitless_failures = 0;
        }
        let found = Suspects::of(&reception.harms);
        self.unconfirmed_for =
            if found.or(self.suspects) == found { 0 } else { self.unconfirmed_for + 1 };
        if self.unconfirmed_for > SUSPICIOUS_FRAMES {
            self.suspects = self.suspects.and(found);
        }
    }
}

impl Turns {
    /// Successive cancellation on the pilots' track, if the frame is strong and that succeeds.
    fn quickly(&mut self, burst: &Burst, frame: &Recovery) -> Option<Decoding> {
        let codec = burst.arrival.mode.codec();
        self.wary_for = self.wary_for.saturating_sub(1);
        let is_easy = frame.snr_db() > codec.design_snr_db() + EASY_DB && self.wary_for == 0;
        self.decoder.expect_ease(is_easy);
        if !(is_easy && burst.arrival.pilots == Pilots::Sparse && codec.is_checked()) {
            return None;
        }
        let mut decoding = Decoding::new(codec);
        let effort = Effort { list: 1, to_the_end: false };
        self.decoder.finish(codec, frame.symbols(), effort, &mut decoding);
        self.wary_for = if decoding.passed { 0 } else { WARY_FRAMES };
        Some(decoding).filter(|decoding| decoding.passed)
    }

    /// Iterates and decodes, but gives up before any list unless the frame `is_promising` by then.
    fn thoroughly(
        &mut self,
        burst: &Burst,
        frame: &mut Recovery,
        is_promising: impl Fn(&Recovery) -> bool,
    ) -> Option<Decoding> {
        let mode = &burst.arrival.mode;
        let codec = mode.codec();
        let has_pilots = burst.arrival.pilots == Pilots::Sparse;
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
        let is_harmed = |frame: &Recovery| Suspects::of(&frame.harms) != Suspects::default();
        let tries_hard =
            |frame: &Recovery| frame.snr_db() > codec.design_snr_db() - HOPELESS_DB && !is_behind;
        let level_list = match mode.air().version() {
            1 => self.effort.list,
            _ => self.effort.list.min(JOINT_LEVEL_LIST),
        };

        let undecided = Decoding::new(codec);
        let mut decoding = undecided.clone();
        if has_pilots {
            frame.follow_pilots();
        }
        refine(frame, &undecided, if has_pilots { 1 } else { MOST_TURNS });
        self.decoder.next_level(codec, frame.symbols(), 1, &mut decoding);
        if !decoding.passed && !is_behind && (tries_hard(frame) || is_harmed(frame)) {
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
            refine(frame, &decoding, if is_harmed(frame) && !is_behind { 3 } else { 1 });
            if decoding.levels_done == Denoiser::MOST_KNOWN_LEVELS || !is_harmed(frame) {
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

fn receive(burst: &Burst, mut frame: Recovery, decoding: Decoding) -> Reception {
    let mut arrival = burst.arrival.clone();
    arrival.frequency += if arrival.inverted { -frame.cfo() } else { frame.cfo() };
    let codec = arrival.mode.codec();
    let residual = decoding.passed.then(|| residual(codec, frame.symbols(), &decoding.labels));
    let tap =
        |path: &crate::sync::Path| Tap { delay_symbols: path.lag as f64 / 2.0, gain: path.gain };
    let mut taps: Vec<Tap> = frame.paths().iter().map(tap).collect();
    taps.sort_by(|a, b| a.delay_symbols.total_cmp(&b.delay_symbols));
    let symptoms = Symptoms {
        blanked: frame.harms.blanked.into(),
        excised: frame.harms.excised.into(),
        tone_power: frame.harms.tone_power.into(),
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
        harms: frame.harms,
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
