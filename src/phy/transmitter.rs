//! The transmitter's stages on whole frames, and their chain.

use num_complex::Complex32;

use super::TxSettings;
use super::backoff::Levels;
use super::pulse::{Peaks, PulseFilter};
use crate::Result;
use crate::constellation::GOLDEN_TURN;
use crate::dsp::{Planar, from_db, phasor};
use crate::frame::header::Header;
use crate::frame::layout::Layout;
use crate::frame::spreading::Spreader;
use crate::frame::{Feed, Framer, Mode, Pilots, layout};

/// Silent symbols before the first frame, in which a receiver meets its own DC offset.
pub(crate) const LEAD_IN: usize = 1024;
/// Silent symbols at a pause: enough to push the last frame through a receiver's blocks.
const PAUSE: usize = 2304;

/// The silent symbols of a pause that still belong to its burst, so that all filters have emptied.
pub(crate) const BURST_TAIL: usize = PAUSE / 2;

/// Where a burst, which is a run of frames without a pause, starts or ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Edge {
    Start,
    End,
}

/// An edge just before the symbol or sample with this index. Only silence lies between an end and
/// the next start, and some always follows an end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mark {
    pub at: usize,
    pub edge: Edge,
}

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

    /// Appends the symbols, and gives the mark among them, if there is one.
    pub fn process(
        &mut self,
        frame: Outgoing<Vec<Complex32>>,
        symbols: &mut Vec<Complex32>,
    ) -> Option<Mark> {
        let at = symbols.len();
        let was_silent = std::mem::replace(&mut self.is_silent, frame.0.is_none());
        let silence = match frame.0 {
            None if !was_silent => PAUSE,
            Some(_) if self.frames == 0 => LEAD_IN,
            _ => 0,
        };
        symbols.resize(symbols.len() + silence, Complex32::ZERO);
        let Some(Framed { mode, body: mut data }) = frame.0 else {
            return (!was_silent).then_some(Mark { at: at + BURST_TAIL, edge: Edge::End });
        };
        if mode.air().is_spread() {
            let mut planar = Planar::from_samples(&data);
            self.spreader.spread(&mut planar);
            data.iter_mut().zip(planar.iter()).for_each(|(symbol, x)| *symbol = x);
        }
        let amplitude = self.amplitude.unwrap_or_else(|| self.levels.drive(&mode));
        // Each frame is turned by the golden angle, so that the repeated heads make no spectral lines.
        let gain = phasor((self.frames as f64 * GOLDEN_TURN).fract()) * amplitude as f32;
        let layout = Layout::new(mode.id(), self.pilots);
        layout::assemble(Header::new(mode.id(), layout.pilots()), layout, &data, gain, symbols);
        self.frames += 1;
        was_silent.then_some(Mark { at, edge: Edge::Start })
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

    /// Also appends the marks among those samples.
    pub(crate) fn process_marked(
        &mut self,
        feed: Feed,
        samples: &mut Vec<Complex32>,
        marks: &mut impl Extend<Mark>,
    ) {
        self.run(feed, samples, |_, _| (), |mark| marks.extend([mark]));
    }

    /// Shows `watch` each frame's block and labels.
    pub(crate) fn process_watched(
        &mut self,
        feed: Feed,
        samples: &mut Vec<Complex32>,
        watch: impl FnMut(Vec<u8>, &[u16]),
    ) {
        self.run(feed, samples, watch, drop);
    }

    fn run(
        &mut self,
        feed: Feed,
        samples: &mut Vec<Complex32>,
        mut watch: impl FnMut(Vec<u8>, &[u16]),
        mut note: impl FnMut(Mark),
    ) {
        frame(&mut self.framer, feed, |packet| {
            let block = packet.frame().map(|(_, block)| block.clone());
            let labelled = encode(shape(packet));
            if let Some((block, (_, labels))) = block.zip(labelled.frame()) {
                watch(block, labels);
            }
            self.symbols.clear();
            let mark = self.assembler.process(map(labelled), &mut self.symbols);
            let start = samples.len();
            self.pulse.process(&self.symbols, samples);
            if let Some(Mark { at, edge }) = mark {
                note(Mark { at: start + at * (samples.len() - start) / self.symbols.len(), edge });
            }
        });
    }

    /// Appends the tail of the last pulses.
    pub fn finish(mut self, samples: &mut Vec<Complex32>) {
        self.pulse.finish(samples);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{FrameLength, Waveform};
    use crate::phy::Backoff;

    #[test]
    fn marks_enclose_all_of_each_burst() {
        for (sps, rolloff, backoff) in
            [(2.0, 0.25, None), (2.4, 0.1, Some(6.0)), (8.0, 0.5, Some(9.0))]
        {
            let mut settings = TxSettings::new(Mode::named("pb-2", FrameLength::Short).unwrap());
            settings.waveform = Waveform { sps, rolloff, shift: 0.1 };
            settings.backoff = backoff.map(Backoff::Db);
            let mut transmitter = Transmitter::new(&settings).unwrap();
            let mut samples = Vec::new();
            let mut marks = Vec::new();
            for is_frame in [false, true, true, false, false, true, false] {
                let feed = if is_frame { Feed::Pattern } else { Feed::Pause };
                transmitter.process_marked(feed, &mut samples, &mut marks);
            }
            let edges: Vec<_> = marks.iter().map(|mark| mark.edge).collect();
            assert_eq!(edges, [Edge::Start, Edge::End, Edge::Start, Edge::End]);
            assert_eq!(marks[0].at, 0);
            for gap in [&samples[marks[1].at..marks[2].at], &samples[marks[3].at..]] {
                assert!(!gap.is_empty() && gap.iter().all(|x| *x == Complex32::ZERO), "{sps}");
            }
        }
    }
}
