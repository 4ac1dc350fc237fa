//! Each stage as a job that can be run again and again on what the stage before it gave.

use std::hint::black_box;

use num_complex::Complex32;

use crate::Result;
use crate::channel::{Channel, Impairments};
use crate::coding::{Decoder, Decoding, Effort};
use crate::frame::{Feed, Packet, pattern};
use crate::phy::demodulator::Demodulator;
use crate::phy::hints::Hints;
use crate::phy::{Monitor, Receiver, RxSettings, Transmitter, TxSettings};
use crate::sync::{Capture, FrontEnd, Synchroniser};

/// The frames that each job works through.
pub const FRAMES: usize = 16;
/// The samples in a call, as in a flowgraph.
const CHUNK: usize = 1 << 14;

/// A stage's name and its work.
pub type Job = (&'static str, Box<dyn FnMut()>);

fn each<T: 'static, U>(
    name: &'static str,
    inputs: Vec<T>,
    mut stage: impl FnMut(&T) -> U + 'static,
) -> Job {
    (name, Box::new(move || inputs.iter().for_each(|input| drop(black_box(stage(input))))))
}

/// The transmitter's stages, and their chain.
pub fn transmitter(settings: &TxSettings) -> Result<Vec<Job>> {
    let mode = || settings.mode.clone();
    let codec = settings.mode.codec();
    let numbers: Vec<u64> = (0..FRAMES as u64).collect();
    let blocks: Vec<_> = numbers.iter().map(|&n| pattern(&settings.mode, n)).collect();
    let shaped: Vec<_> = blocks.iter().map(|block| (block.clone(), codec.shape(block))).collect();
    let labels: Vec<_> =
        shaped.iter().map(|(block, shells)| codec.encode(block, shells.clone())).collect();
    let symbols = labels.iter().map(|labels| codec.map(labels)).collect();
    let mut pulse = crate::phy::transmitter::pulse_filter(settings);
    let mut whole = Transmitter::new(settings)?;
    let [a, b, c, d] = [mode(), mode(), mode(), mode()];
    let mut pulses = Vec::new();
    let mut samples = Vec::new();
    Ok(vec![
        each("framer", numbers.clone(), move |&n| pattern(&a, n)),
        each("shaper", blocks, move |block| b.codec().shape(block)),
        each("encoder", shaped, move |(block, shells)| c.codec().encode(block, shells.clone())),
        each("mapper", labels, move |labels| d.codec().map(labels)),
        each("pulse filter", symbols, move |symbols: &Vec<Complex32>| {
            pulses.clear();
            pulse.process(symbols, &mut pulses);
        }),
        each("whole transmitter", numbers, move |_| {
            samples.clear();
            whole.process(Feed::Pattern, &mut samples);
        }),
    ])
}

/// The channel, the receiver's stages, and their chain.
pub fn receiver(tx: &TxSettings, impairments: &Impairments) -> Result<Vec<Job>> {
    let tx = TxSettings { power: Some(1.0), ..tx.clone() };
    let rx = RxSettings::default();
    let mut transmitter = Transmitter::new(&tx)?;
    let mut clean = Vec::new();
    let mut heard = Vec::new();
    for feed in std::iter::repeat_n(Feed::Pattern, FRAMES).chain([Feed::Pause]) {
        transmitter.process(feed, &mut clean);
    }
    let mut channel = Channel::new(impairments, rx.waveform.sps, 1.0, 1)?;
    channel.process(&clean, &mut heard);
    let mut front_end = FrontEnd::new(rx.waveform.sps);
    let mut conditioned = Vec::new();
    front_end.process(&heard, &mut conditioned);
    let mut synchroniser = Synchroniser::new(rx.waveform, rx.search, Vec::new());
    let mut captures = Vec::new();
    synchroniser.process(&conditioned, &mut captures);
    let mut demodulator = Demodulator::new(&rx, &Monitor::default());
    let mut whole = Receiver::new(&rx)?;
    let mut frames = || -> Vec<_> {
        captures
            .iter()
            .map(|capture| demodulator.process(capture.clone(), &Hints::default()).0.deshape())
            .collect()
    };
    let [to_demap, to_decode, to_deshape, to_deframe] = [frames(), frames(), frames(), frames()];
    let chunks =
        |samples: &[Complex32]| samples.chunks(CHUNK).map(<[_]>::to_vec).collect::<Vec<_>>();
    let mut decoder = Decoder::default();
    let mut llrs = vec![0.0; tx.mode.length().symbols()];
    let mut disturbed = Vec::new();
    let mut cleaned = Vec::new();
    let nothing_known = vec![0; llrs.len()];
    Ok(vec![
        each("channel", chunks(&clean), move |samples| {
            disturbed.clear();
            channel.process(samples, &mut disturbed);
        }),
        each("front end", chunks(&heard), move |samples| {
            cleaned.clear();
            front_end.process(samples, &mut cleaned);
        }),
        each("synchroniser", chunks(&conditioned), move |samples| {
            synchroniser.process(samples, &mut Vec::new())
        }),
        each("demapper, level 0", to_demap, move |frame| {
            frame.mode().codec().demapper(0).llrs(&frame.symbols, &nothing_known, &mut llrs);
        }),
        each("demapper and decoder, full effort", to_decode, move |frame| {
            let codec = frame.mode().codec();
            let effort = Effort { list: rx.list, to_the_end: false };
            decoder.finish(codec, &frame.symbols, effort, &mut Decoding::new(codec));
        }),
        each("equaliser to decoder", captures, move |capture: &Capture| {
            demodulator.process(capture.clone(), &Hints::default())
        }),
        each("deshaper", to_deshape, |frame| frame.decoding.unshape(frame.mode().codec())),
        each("deframer", to_deframe, |frame| Packet::open(&frame.block, frame.mode().air())),
        each("whole receiver", chunks(&heard), move |samples| {
            whole.process(samples, &mut Vec::new())
        }),
    ])
}
