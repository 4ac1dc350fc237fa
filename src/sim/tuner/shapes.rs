//! The search for a mode's points, entropy, shell size and labels.
//!
//! Shapes are ranked by the code designer's SNR, which follows the measured threshold closely.

use rayon::prelude::*;

use super::labels::{Annealing, anneal};
use crate::coding::Plan;
use crate::dsp::to_db;
use crate::frame::table::{Entry, Family, RING_POINTS, Shape};
use crate::frame::{AirFormat, FrameLength};

/// Points for each 2^H: more gain under 0.01 dB and raise the peak power.
const POINTS_OVER_PERPLEXITY: f64 = 2.2;
/// What a level costs in speed, set against the design SNR.
const LEVEL_CENTIDB: f64 = 0.4;
/// The shapes that format 2 anneals again, more slowly.
const FINALISTS: usize = 3;

#[derive(Clone)]
struct Candidate {
    entry: Entry,
    /// None for labels in index order.
    annealing: Option<Annealing>,
}

struct Scored {
    centidb: f64,
    candidate: Candidate,
}

pub fn plan(entry: &Entry, length: FrameLength, air: AirFormat) -> Option<Plan> {
    entry.request(&entry.shape.constellation().ok()?, length, air).design()
}

/// The ring needs no search. In index order, every second point of it is nearly QPSK.
pub fn ring(rate_centibits: u16) -> Entry {
    let shape = Shape {
        family: Family::Ring,
        points: RING_POINTS,
        entropy_centibits: 100 * RING_POINTS.ilog2() as u16,
        shell_bits: 0,
        labels: String::new(),
    };
    Entry { rate_centibits, shape, code: Vec::new() }
}

/// The mode with this entropy and shell size, in index order, if it is worth trying.
fn unlabelled(
    family: Family,
    rate_centibits: u16,
    surplus_centibits: u16,
    shell_bits: usize,
) -> Option<Entry> {
    let entropy_centibits = rate_centibits + surplus_centibits;
    let perplexity = (f64::from(entropy_centibits) / 100.0).exp2();
    let points = if family == Family::Pb {
        let points = (POINTS_OVER_PERPLEXITY * perplexity) as usize;
        let has_shells = usize::from(entropy_centibits) >= 100 * shell_bits + 50;
        has_shells.then(|| points.next_multiple_of(1 << shell_bits).min(4096))?
    } else {
        let points = perplexity as usize;
        (entropy_centibits.is_multiple_of(100) && points >= 1 << shell_bits).then_some(points)?
    };
    // Small shells suit only small constellations.
    let suits = family == Family::Qam || shell_bits + 3 > (points.ilog2() as usize - 2).min(6);
    let shape = Shape { family, points, entropy_centibits, shell_bits, labels: String::new() };
    suits.then_some(Entry { rate_centibits, shape, code: Vec::new() })
}

/// Each surplus of entropy over rate, with each shell size and each way to label.
fn candidates(
    family: Family,
    rate_centibits: u16,
    surpluses: &[u16],
    labellings: &[Option<Annealing>],
) -> Vec<Candidate> {
    // A square's index order is a set partition already.
    let labellings = if family == Family::Qam { &[None] } else { labellings };
    let mut candidates = Vec::new();
    for &surplus in surpluses {
        for shell_bits in if family == Family::Qam { 0..=0 } else { 1..=5 } {
            let Some(entry) = unlabelled(family, rate_centibits, surplus, shell_bits) else {
                continue;
            };
            let labelled = |&annealing| Candidate { entry: entry.clone(), annealing };
            candidates.extend(labellings.iter().map(labelled));
        }
    }
    candidates
}

/// The candidates whose code works at `limit_centidb`, labelled, the best first.
fn ranked(
    candidates: Vec<Candidate>,
    length: FrameLength,
    air: AirFormat,
    limit_centidb: Option<i32>,
) -> Vec<Scored> {
    let score = |mut candidate: Candidate| {
        let shape = &mut candidate.entry.shape;
        if let Some(annealing) = candidate.annealing {
            shape.labels.clear();
            shape.labels = anneal(&shape.constellation().ok()?, shape.shell_bits, annealing);
        }
        let constellation = shape.constellation().ok()?;
        let request = candidate.entry.request(&constellation, length, air);
        let plan = limit_centidb
            .is_none_or(|limit| request.works_at(limit))
            .then(|| request.design())??;
        let levels =
            plan.levels.len() + plan.levels.iter().filter(|level| level.is_coded()).count();
        Some(Scored {
            centidb: f64::from(plan.design_centidb) + LEVEL_CENTIDB * levels as f64,
            candidate,
        })
    };
    let mut scored: Vec<Scored> = candidates.into_par_iter().filter_map(score).collect();
    scored.sort_by(|a, b| a.centidb.total_cmp(&b.centidb));
    scored
}

fn shannon_db(rate_centibits: u16) -> f64 {
    to_db((f64::from(rate_centibits) / 100.0).exp2() - 1.0)
}

/// Format 1's search, which judges by normal frames.
pub fn first(family: Family, rate_centibits: u16) -> Option<Entry> {
    let snr_db = shannon_db(rate_centibits) + 1.0;
    let annealing = |growth| Some(Annealing { snr_db, growth, heat: 0.5, sweeps: 600, seed: 0 });
    let labellings = [annealing(2.0), annealing(6.0), None];
    let all = candidates(family, rate_centibits, &[75, 100, 125, 150, 175, 200], &labellings);
    let best = ranked(all, FrameLength::Normal, AirFormat::V1, None).into_iter().next()?;
    Some(best.candidate.entry)
}

/// Format 2's search, which judges by medium frames and must beat an earlier shape: a quick
/// annealing of many shapes, and then slow ones of the best few.
pub fn improved(earlier: &Entry) -> Option<Entry> {
    const LENGTH: FrameLength = FrameLength::Medium;
    const AIR: AirFormat = AirFormat::V2Spread;
    let limit_centidb = plan(earlier, LENGTH, AIR)?.design_centidb;
    let snr_db = shannon_db(earlier.rate_centibits) + 2.0;
    let quick = Annealing { snr_db, growth: 1.3, heat: 0.15, sweeps: 300, seed: 0 };
    // From 3 bit up, denser points would gain at most 0.03 dB, and cost a level's time and some of
    // the spiral's hold on the carrier.
    let surplus = earlier.shape.entropy_centibits - earlier.rate_centibits;
    let most = if earlier.rate_centibits < 300 { 230 } else { surplus };
    let surpluses: Vec<u16> = (surplus.saturating_sub(40).max(100)..=most).step_by(5).collect();
    let all = candidates(earlier.shape.family, earlier.rate_centibits, &surpluses, &[Some(quick)]);
    let first_round = ranked(all, LENGTH, AIR, Some(limit_centidb + 10));

    let mut finals = vec![Candidate { entry: earlier.clone(), annealing: None }];
    for Scored { candidate, .. } in first_round.into_iter().take(FINALISTS) {
        // Small constellations anneal quickly, and to very different ends.
        let seeds = (2000 / candidate.entry.shape.points as u64).clamp(2, 24);
        let slow = (1..=seeds).filter(|_| candidate.annealing.is_some()).map(|seed| {
            let snr_db = snr_db + (seed % 3) as f64 - 1.0;
            let growth = if seed % 2 == 0 { 1.2 } else { 1.7 };
            let annealing = Some(Annealing { snr_db, growth, sweeps: 2000, seed, ..quick });
            Candidate { entry: candidate.entry.clone(), annealing }
        });
        finals.extend(slow);
        finals.push(Candidate { annealing: None, ..candidate });
    }
    let best = ranked(finals, LENGTH, AIR, Some(limit_centidb)).into_iter().next();
    Some(best.map_or_else(|| earlier.clone(), |best| best.candidate.entry))
}
