//! One batch of frames through the whole transmitter, the channel and the whole receiver.

use std::ops::Range;

use rand::RngExt;

use super::Experiment;
use super::record::{Event, Fate};
use crate::Result;
use crate::bits::scramble;
use crate::channel::{Channel, Impairments};
use crate::dsp::{from_db, noise};
use crate::error::require;
use crate::frame::{Feed, Pilots, Waveform};
use crate::phy::{Receiver, Reception, RxSettings, Transmitter, TxSettings};

struct Sent {
    block: Vec<u8>,
    labels: Vec<u16>,
}

/// Each batch starts at its own fractional delay and phase, on top of any that were asked for.
pub fn simulate(
    experiment: &Experiment,
    impairments: &Impairments,
    pilots: Pilots,
    frames: Range<u64>,
) -> Result<Vec<Event>> {
    let mode = &experiment.mode;
    let mut rng = noise::seeded(experiment.seed, frames.start);
    let mut impairments = Impairments {
        snr_db: experiment.own_channel.is_none().then_some(experiment.snr_db),
        delay_symbols: impairments.delay_symbols.fract() + rng.random::<f64>(),
        carrier_phase_deg: (impairments.carrier_phase_deg + rng.random_range(0.0..360.0)) % 360.0,
        ..impairments.clone()
    };
    let waveform = Waveform { sps: impairments.least_samples_per_symbol(), ..Waveform::default() };
    let tx = TxSettings {
        pilots,
        waveform,
        power: Some(1.0),
        backoff: experiment.backoff,
        ..TxSettings::new(mode.clone())
    };
    let peak_db = impairments.place_full_scale(|| tx.backoff_db());
    let at_the_demapper = Experiment { snr_db: experiment.snr_db - peak_db, ..experiment.clone() };
    let rx = RxSettings {
        waveform,
        list: experiment.list,
        uses_spiral: experiment.uses_spiral,
        counts_bit_errors: true,
        ..RxSettings::default()
    };
    let mut channel = Channel::new(&impairments, tx.waveform.sps, 1.0, rng.random())?;
    let mut transmitter = Transmitter::new(&tx)?;
    let mut receiver = Receiver::new(&rx)?;
    receiver.remember(mode);

    let mut sent = Vec::new();
    let mut received = Vec::new();
    let mut clean = Vec::new();
    let mut heard = Vec::new();
    let payloads = frames.clone().map(|_| {
        let mut payload = vec![0; mode.payload_bytes()];
        scramble(&mut payload, rng.random());
        Feed::Bytes(payload)
    });
    for feed in payloads.chain([Feed::Pause]) {
        transmitter.process_watched(feed, &mut clean, |block, labels| {
            sent.push(Sent { block, labels: labels.to_vec() })
        });
        channel.process(&clean, &mut heard);
        clean.clear();
        // A program's own channel gets the transmission in one piece.
        if experiment.own_channel.is_none() {
            receiver.process(&heard, &mut received);
            heard.clear();
        }
    }
    if let Some(own) = &experiment.own_channel {
        let noise_power = waveform.sps * from_db(-at_the_demapper.snr_db);
        let variances = own.pass(&mut heard, noise_power, rng.random())?;
        require!(
            variances.is_none(),
            "the whole receiver estimates the noise itself, so let the channel function give only \
             the samples"
        );
        receiver.process(&heard, &mut received);
    }
    receiver.finish(&mut received);

    let missed = |frame| Event {
        frame,
        fate: Fate::Missed,
        bit_errors: 4 * mode.payload_bytes() as u64,
        symbol_errors: 0,
    };
    let mut events: Vec<Event> = frames.map(missed).collect();
    for reception in received.iter().filter(|reception| reception.mode().id() == mode.id()) {
        let index = identify(reception, &sent);
        if events[index].fate != Fate::Decoded {
            let Sent { block, labels } = &sent[index];
            events[index] = at_the_demapper.judge(
                events[index].frame,
                block,
                labels,
                &reception.block,
                &reception.symbols,
                &[],
            );
        }
    }
    Ok(events)
}

/// Which frame this was: the one whose first symbols it resembles most. Its time would not tell,
/// once samples have been dropped.
fn identify(reception: &Reception, sent: &[Sent]) -> usize {
    if let Some((offset, _)) = reception.bytes() {
        return (offset as usize / reception.mode().payload_bytes()).min(sent.len() - 1);
    }
    let codec = reception.mode().codec();
    let likeness = |index: &usize| {
        let pairs = reception.symbols().zip(&sent[*index].labels).take(256);
        pairs
            .map(|(y, &label)| y * codec.point(label).conj())
            .sum::<num_complex::Complex32>()
            .norm_sqr()
            .to_bits()
    };
    (0..sent.len()).max_by_key(likeness).unwrap_or(0)
}
