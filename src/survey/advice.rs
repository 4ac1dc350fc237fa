//! Which step to recommend, and what to warn of.
//!
//! A few dozen good frames do not prove a low error rate, so a step must also have a margin. Of those
//! that do, the fastest mode wins, at the lowest gain that leaves an ample margin. A gain at which
//! the sender compresses spills into other channels, and is taken only if nothing else works.

use super::listener::Heard;
use super::results::{Conditions, Link, Recommendation, Results, Step};
use super::wording::{rate, shell_word};
use crate::frame::{FrameLength, Pilots, Waveform};
use crate::text::counted;

const MOST_FER: f64 = 0.01;
const LEAST_MARGIN_DB: f64 = 1.0;
const AMPLE_MARGIN_DB: f64 = 3.0;
/// With this share of the samples clipped, the distortion nears −35 dB.
const CLIPPED: f64 = 1e-3;
/// The symbol rate that needs no option.
const USUAL_SYMBOL_RATE_HZ: f64 = 1e6;

pub(super) fn is_clipped(step: &Step) -> bool {
    step.clipped.is_some_and(|share| share > CLIPPED)
}

fn is_sound(step: &Step) -> bool {
    step.fer <= MOST_FER && step.margin_db.is_some_and(|db| db >= LEAST_MARGIN_DB)
}

/// The payload that arrives in each symbol.
fn throughput(step: &Step) -> f64 {
    step.net_bits_per_symbol * (1.0 - step.fer)
}

/// The index of the step to recommend, if any frame decoded.
pub(super) fn choose(steps: &[Step], compression_gain_db: Option<f64>) -> Option<usize> {
    let merit = |step: &Step| {
        let is_linear = compression_gain_db.is_none_or(|db| step.tx_gain_db < db);
        let speed = if is_sound(step) { step.net_bits_per_symbol } else { throughput(step) };
        let margin_db = step.margin_db.map_or(f64::MIN, |db| db.min(AMPLE_MARGIN_DB));
        (
            is_sound(step),
            is_linear || !is_sound(step),
            speed,
            !is_clipped(step),
            margin_db,
            -step.tx_gain_db,
        )
    };
    let working = (0..steps.len()).filter(|&index| steps[index].fer < 1.0);
    working.reduce(|best, next| if merit(&steps[next]) > merit(&steps[best]) { next } else { best })
}

pub(super) fn recommend(
    steps: &[Step],
    index: usize,
    link: &Link,
    conditions: &Conditions,
) -> Recommendation {
    let step = &steps[index];
    let net_bits_per_symbol = throughput(step);
    let bits_per_second = conditions.symbol_rate_hz.map(|hz| hz * net_bits_per_symbol);
    let has_gain =
        conditions.tx_device.is_some() || steps.iter().any(|step| step.tx_gain_db != 0.0);
    let gain =
        if has_gain { format!(" at a gain of {} dB", step.tx_gain_db) } else { String::new() };
    let backoff = match conditions.backoff.as_deref() {
        None => "no clipping".into(),
        Some("best") => "the best back-off".into(),
        Some(db) => format!("a back-off of {db} dB"),
    };
    let speed = bits_per_second.map_or(format!("{net_bits_per_symbol:.2} bit a symbol"), rate);
    let mut text = format!(
        "Send {} in {} frames{gain}, with {backoff}, and expect {speed}. ",
        step.mode, step.frame
    );
    let arrived =
        format!("{} of {} arrived", step.frames - step.frame_errors, counted(step.frames, "frame"));
    text += &match step.margin_db {
        Some(db) if is_sound(step) => {
            format!("{arrived}, and the signal may weaken by {db:.1} dB.")
        }
        _ if step.fer > MOST_FER => format!(
            "Only {arrived}, and no step was safe: add --redundancy, or survey lower modes, shorter frames or other gains."
        ),
        _ => format!(
            "{arrived}, but with under {LEAST_MARGIN_DB} dB to spare: survey lower modes or higher gains."
        ),
    };
    if link.compression_gain_db.is_some_and(|db| step.tx_gain_db >= db) {
        text += " The sender compresses at this gain, so check its leakage before you radiate.";
    }
    let is_fastest = steps.iter().all(|other| other.bits_per_symbol <= step.bits_per_symbol);
    if is_fastest && is_sound(step) && step.margin_db.is_some_and(|db| db > 2.0 * AMPLE_MARGIN_DB) {
        text += " No faster mode was tried.";
    }
    Recommendation {
        mode: step.mode.clone(),
        frame: step.frame,
        tx_gain_db: step.tx_gain_db,
        backoff: conditions.backoff.clone(),
        net_bits_per_symbol,
        bits_per_second,
        margin_db: step.margin_db,
        text,
        command: command(step, conditions),
    }
}

fn command(step: &Step, conditions: &Conditions) -> String {
    let mut words = vec![format!("gam tx FILE --mode {} --air {}", step.mode, step.air)];
    let mut add = |is_needed: bool, option: String| words.extend(is_needed.then_some(option));
    add(step.frame != FrameLength::default(), format!("--frame {}", step.frame));
    add(step.air > 1 && !step.spread, "--spread off".into());
    add(
        conditions.pilots != Pilots::default().to_string(),
        format!("--pilots {}", conditions.pilots),
    );
    if let Some(backoff) = &conditions.backoff {
        add(true, format!("--backoff {backoff}"));
    }
    if let Some(hz) = conditions.symbol_rate_hz {
        add(
            (hz / USUAL_SYMBOL_RATE_HZ - 1.0).abs() > 1e-9,
            format!("--symbol-rate {}", prefixed(hz)),
        );
    }
    add(
        conditions.rolloff != Waveform::default().rolloff,
        format!("--rolloff {}", conditions.rolloff),
    );
    match &conditions.tx_device {
        Some(device) => {
            let frequency = conditions.frequency_hz.map_or("HZ".into(), prefixed);
            add(true, format!("--device {} --freq {frequency}", shell_word(device)));
            add(true, format!("--gain {}", step.tx_gain_db));
            add(conditions.tx_amplifier, "--amp".into());
        }
        None => add(true, "-o signal.sigmf-meta".into()),
    }
    words.join(" ")
}

/// A frequency as an option takes it.
fn prefixed(hz: f64) -> String {
    match (hz * 1e3).round() / 1e3 {
        hz if hz >= 1e6 => format!("{}M", hz / 1e6),
        hz if hz >= 1e3 => format!("{}k", hz / 1e3),
        hz => hz.to_string(),
    }
}

pub(super) fn notes(results: &Results, heard: &Heard) -> Vec<String> {
    let Results { steps, conditions, .. } = results;
    let course = heard.course;
    let mut notes = Vec::new();
    if results.recommendation.is_none() {
        notes.push(
            "No test frame decoded, so nothing is recommended. Survey lower modes or other gains."
                .into(),
        );
    }
    if let Some(step) = steps.iter().find(|step| is_clipped(step)) {
        notes.push(format!(
            "The receiver clips, first with {} at a gain of {} dB. Lower its gain, or add attenuation.",
            step.mode, step.tx_gain_db
        ));
    }
    if conditions.overflows > 0 {
        notes.push(format!(
            "The receiving radio overflowed {}, which lost frames that the link did not. Lower the sample rate.",
            counted(conditions.overflows, "time")
        ));
    }
    if conditions.times_behind > 0 {
        notes.push(
            "The receiver fell behind and did without list decoding for a while, so steps near their threshold may read too badly. Lower the symbol rate."
                .into(),
        );
    }
    if heard.time.start > course.slots[0].frames.start as f64 {
        notes.push("The receiver joined late, and counts only what was sent from then on.".into());
    }
    if course.slots.last().is_some_and(|last| course.end < last.frames.end) {
        notes.push("The sender was stopped before the end of its plan.".into());
    } else if heard.time.end < course.end as f64 {
        notes.push("The receiver stopped before the end of the plan.".into());
    }
    let silent = steps.iter().rev().take_while(|step| step.missed_frames == step.frames).count();
    if !course.is_closed && (silent > 0 || heard.time.end > course.end as f64) {
        notes.push(
            "The survey's end was not heard. If the sender was cut off, the frames missed at the end were never sent."
                .into(),
        );
    }
    notes
}
