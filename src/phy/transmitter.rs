//! The transmitter's stages on whole frames, and their chain.

use num_complex::Complex32;

use super::TxSettings;
use super::backoff::Levels;
use super::pulse::{Peaks, PulseFilter};
use crate::Result;
use crate::constellation::GOLDEN_TURN;
use crate::dsp::{Planar, from_db, phasor};
use crate::frame::header::Header;
use crate::frame::spreading::Spreader;
use crate::frame::{Feed, Framer, Mode, Pilots, layout};

/// Silent symbols before the first frame, in which a receiver meets its own DC offset.
const LEAD_IN: usize = 1024;
/// Silent symbols at a pause: enough to push the last frame through a receiver's blocks.
pub(crate) const PAUSE: usize = 2304;

/// A frame on its way through the transmitter, or a pause between frames.
pub struct Outgoing<T>(Option<Framed<T>>);

struct Framed<T> {
    mode: Mode,
    body: T,
}

/// A packet with the shells that it chose.
pub struct Shaped {
    block: Vec<u8>,
    shells: Vec<u16>,
}

impl<T> Outgoing<T> {
    /// The mode and the contents, unless this is a pause.
    pub fn frame(&self) -> Option<(&Mode, &T)> {
        self.0.as_ref().map(|frame| (&frame.mode, &frame.body))
    }

    fn then<U>(self, stage: impl FnOnce(&Mode, T) -> U) -> Outgoing<U> {
        Outgoing(self.0.map(|Framed { mode, body }| Framed { body: stage(&mode, body), mode }))
    }
}

pub(crate) fn framer(settings: &TxSettings) -> Framer {
    Framer::new(settings.mode.clone(), settings.id, settings.repeats)
}

pub(crate) fn frame(framer: &mut Framer, feed: Feed, mut emit: impl FnMut(Outgoing<Vec<u8>>)) {
    let is_pause = matches!(feed, Feed::Pause);
    framer.process(feed, &mut |mode, block| {
        emit(Outgoing(Some(Framed { mode: mode.clone(), body: block })))
    });
    if is_pause {
        emit(Outgoing(None));
    }
}

pub(crate) fn shape(frame: Outgoing<Vec<u8>>) -> Outgoing<Shaped> {
    frame.then(|mode, block| Shaped { shells: mode.codec().shape(&block), block })
}

pub(crate) fn encode(frame: Outgoing<Shaped>) -> Outgoing<Vec<u16>> {
    frame.then(|mode, shaped| mode.codec().encode(&shaped.block, shaped.shells))
}

pub(crate) fn map(frame: Outgoing<Vec<u16>>) -> Outgoing<Vec<Complex32>> {
    frame.then(|mode, labels| mode.codec().map(&labels))
}

/// Spreads the data, adds head and pilots, sets the level, and joins frames and pauses into one
/// stream of symbols.
pub(crate) struct Assembler {
    pilots: Pilots,
    /// The amplitude that was asked for, if no clipping follows.
    amplitude: Option<f64>,
    levels: Levels,
    spreader: Spreader,
    frames: u64,
    is_silent: bool,
}

impl Assembler {
    pub fn new(settings: &TxSettings) -> Self {
        Self {
            pilots: settings.pilots,
            amplitude: settings.power.filter(|_| settings.backoff.is_none()).map(f64::sqrt),
            levels: Levels::new(settings.backoff, settings.waveform.rolloff),
            spreader: Spreader::default(),
            frames: 0,
            is_silent: true,
        }
    }

    pub fn process(&mut self, frame: Outgoing<Vec<Complex32>>, symbols: &mut Vec<Complex32>) {
        let was_silent = std::mem::replace(&mut self.is_silent, frame.0.is_none());
        let silence = match frame.0 {
            None if !was_silent => PAUSE,
            Some(_) if self.frames == 0 => LEAD_IN,
            _ => 0,
        };
        symbols.resize(symbols.len() + silence, Complex32::ZERO);
        let Some(Framed { mode, body: mut data }) = frame.0 else { return };
        if mode.air().is_spread() {
            let mut planar = Planar::from_samples(&data);
            self.spreader.spread(&mut planar);
            data.iter_mut().zip(planar.iter()).for_each(|(symbol, x)| *symbol = x);
        }
        let amplitude = self.amplitude.unwrap_or_else(|| self.levels.drive(&mode));
        // Each frame is turned by the golden angle, so that the repeated heads make no spectral lines.
        let gain = phasor((self.frames as f64 * GOLDEN_TURN).fract()) * amplitude as f32;
        layout::assemble(Header::new(mode.id(), self.pilots), self.pilots, &data, gain, symbols);
        self.frames += 1;
    }
}

pub(crate) fn pulse_filter(settings: &TxSettings) -> PulseFilter {
    let peaks = match (settings.backoff, settings.power) {
        (None, None) => Peaks::Limited,
        (None, Some(_)) => Peaks::Free,
        (Some(_), None) => Peaks::Cancelled { gain: 1.0 },
        (Some(_), Some(power)) => {
            Peaks::Cancelled { gain: (power * from_db(settings.backoff_db())).sqrt() as f32 }
        }
    };
    PulseFilter::new(settings.waveform, peaks)
}

/// Bytes in, samples out.
pub struct Transmitter {
    framer: Framer,
    assembler: Assembler,
    pulse: PulseFilter,
    symbols: Vec<Complex32>,
}

impl Transmitter {
    /// A transmitter that has sent nothing.
    pub fn new(settings: &TxSettings) -> Result<Self> {
        settings.validate()?;
        Ok(Self {
            framer: framer(settings),
            assembler: Assembler::new(settings),
            pulse: pulse_filter(settings),
            symbols: Vec::new(),
        })
    }

    /// Appends the samples of every frame that this completes.
    pub fn process(&mut self, feed: Feed, samples: &mut Vec<Complex32>) {
        self.process_watched(feed, samples, |_, _| ());
    }

    /// Shows `watch` each frame's block and labels.
    pub(crate) fn process_watched(
        &mut self,
        feed: Feed,
        samples: &mut Vec<Complex32>,
        mut watch: impl FnMut(Vec<u8>, &[u16]),
    ) {
        frame(&mut self.framer, feed, |packet| {
            let block = packet.frame().map(|(_, block)| block.clone());
            let labelled = encode(shape(packet));
            if let Some((block, (_, labels))) = block.zip(labelled.frame()) {
                watch(block, labels);
            }
            self.symbols.clear();
            self.assembler.process(map(labelled), &mut self.symbols);
            self.pulse.process(&self.symbols, samples);
        });
    }

    /// Appends the tail of the last pulses.
    pub fn finish(mut self, samples: &mut Vec<Complex32>) {
        self.pulse.finish(samples);
    }
}
