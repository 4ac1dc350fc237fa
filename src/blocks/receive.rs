//! The receiver's blocks, in signal order, and two for receivers of other people's making.

use std::sync::Arc;

use num_complex::Complex32;

use super::deriver::Deriver;
use super::transmit::{PIECE, each};
use super::{Parcel, Stage};
use crate::Result;
use crate::coding::BitDemapper;
use crate::error::require;
use crate::phy::combiner::Combiner;
use crate::phy::demodulator::Demodulator;
use crate::phy::finder::FrameFinder;
use crate::phy::sequencer::Sequencer;
use crate::phy::{Incoming, Monitor, Reception, RxSettings};
use crate::sync::{BlindEstimator, Capture, FrontEnd, Synchroniser};

/// Interpolates over clicks, removes DC and IQ imbalance, and measures the input.
pub fn front_end(settings: &RxSettings, monitor: &Monitor) -> Result<Stage<Complex32, Complex32>> {
    settings.validate()?;
    let mut front_end = FrontEnd::new(settings.waveform.sps);
    let monitor = monitor.clone();
    Ok(Stage::new(PIECE, move |samples, ended, conditioned| {
        monitor.keep(samples);
        front_end.process(samples, conditioned);
        if ended {
            front_end.finish(conditioned);
            monitor.set_input(&front_end.input);
        }
        monitor.set_input_if_due(&front_end.input);
    }))
}

/// Finds frames, reads their headers and samples their symbols.
pub fn synchroniser(
    settings: &RxSettings,
    monitor: &Monitor,
) -> Result<Stage<Complex32, Parcel<Incoming>>> {
    settings.validate()?;
    let mut synchroniser =
        Synchroniser::new(settings.waveform, settings.search, settings.designs.clone());
    let mut deriver = Deriver::new(monitor);
    let mut parcel = parcels(settings);
    let monitor = monitor.clone();
    let mut captures = Vec::new();
    Ok(Stage::new(PIECE, move |samples, ended, frames| {
        deriver.serve(&mut synchroniser, ended, &mut captures);
        synchroniser.process(samples, &mut captures);
        if ended {
            synchroniser.finish(&mut captures);
        }
        monitor.refusals(synchroniser.refused.as_ref());
        frames.extend(captures.drain(..).map(&mut parcel));
    })
    .in_groups())
}

/// [`front_end`] and [`synchroniser`] in one, which saves passing every sample between threads.
pub fn frame_finder(
    settings: &RxSettings,
    monitor: &Monitor,
) -> Result<Stage<Complex32, Parcel<Incoming>>> {
    settings.validate()?;
    let mut finder = FrameFinder::new(settings, monitor);
    let mut deriver = Deriver::new(monitor);
    let mut parcel = parcels(settings);
    let mut captures = Vec::new();
    Ok(Stage::new(PIECE, move |samples, ended, frames| {
        deriver.serve(&mut finder.synchroniser, ended, &mut captures);
        finder.process(samples, &mut captures);
        if ended {
            finder.finish(&mut captures);
        }
        frames.extend(captures.drain(..).map(&mut parcel));
    })
    .in_groups())
}

fn parcels(settings: &RxSettings) -> impl FnMut(Capture) -> Parcel<Incoming> + use<> {
    let settings = Arc::new(settings.clone());
    let mut sequencer = Sequencer::default();
    move |capture| {
        Parcel::new(Incoming { job: sequencer.admit(capture), settings: settings.clone() })
    }
}

/// Equaliser, spiral recovery, demapper and decoder, which take turns on each frame.
///
/// Connect one for each `lane` below [`threads`](RxSettings::threads), in a row. Each decodes its
/// share of the frames and passes the others on, so they work at once and the order is kept. What is
/// decoded does not depend on their number.
pub fn decoder(
    settings: &RxSettings,
    monitor: &Monitor,
    lane: usize,
) -> Result<Stage<Parcel<Incoming>, Parcel<Incoming>>> {
    settings.validate()?;
    let mut demodulator = Demodulator::new(settings, monitor);
    let lanes = settings.threads;
    require!(lane < lanes, "there is no lane {lane} among {lanes} threads");
    Ok(each(move |frame: Incoming| {
        if frame.job.number % lanes as u64 == lane as u64 {
            frame.job.run(&mut demodulator);
        }
        Some(frame)
    })
    .in_groups())
}

/// Adds up the copies of frames that failed, and undoes the distribution matcher. It first decodes
/// any frame whose [`decoder`] is missing.
pub fn deshaper() -> Stage<Parcel<Incoming>, Parcel<Reception>> {
    let mut spare = None;
    let mut combiner = Combiner::default();
    each(move |Incoming { job, settings }| {
        if !job.is_decoded() {
            job.run(spare.get_or_insert_with(|| Demodulator::new(&settings, &Monitor::default())));
        }
        job.take().map(|frame| combiner.process(frame, &settings).deshape())
    })
    .in_groups()
}

/// Checks and opens each frame's packet, and counts it.
pub fn deframer(monitor: &Monitor) -> Stage<Parcel<Reception>, Parcel<Reception>> {
    let monitor = monitor.clone();
    each(move |reception: Reception| Some(reception.deframe(&monitor))).in_groups()
}

/// On its own: takes the phase and gain off each `window` of data symbols, with no pilots.
pub fn spiral_recovery(
    estimator: BlindEstimator,
    window: usize,
) -> Result<Stage<Complex32, Complex32>> {
    require!(
        (16..=1 << 20).contains(&window),
        "the window is {window} symbols; give 16 to 1048576"
    );
    let mut held = Vec::new();
    let mut correction = None;
    Ok(Stage::new(PIECE, move |symbols, ended, corrected| {
        held.extend_from_slice(symbols);
        let ready = if ended { held.len() } else { held.len() - held.len() % window };
        for symbols in held[..ready].chunks(window) {
            // A short last window is better served by the estimate before it.
            if symbols.len() == window || correction.is_none() {
                correction = estimator
                    .estimate(symbols)
                    .map(|found| Complex32::from_polar(1.0 / found.gain, -found.phase_rad));
            }
            corrected.extend(symbols.iter().map(|y| y * correction.unwrap_or(Complex32::ONE)));
        }
        held.drain(..ready);
    }))
}

/// On its own: turns symbols into the LLRs of their label bits.
pub fn bit_demapper(demapper: BitDemapper) -> Stage<Complex32, f32> {
    Stage::new(PIECE / 8, move |symbols, _, llrs| demapper.process(symbols, llrs))
}
