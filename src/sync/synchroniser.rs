//! Frame synchronisation: cuts a stream into captures.
//!
//! After a frame it looks straight at where the next should be. If none is there, it searches
//! again from just after the last header, so a frame that began early (after lost samples, or from
//! a restarted transmitter) is still found. If the next head then comes exactly a few frames late,
//! the frames between lost only their heads, and are handed on as well.

use std::task::Poll;

use num_complex::Complex32;

use super::acquisition::{Acquirer, HISTORY, SEARCH_REACH};
use super::coarse_cfo::CoarseCfo;
use super::down_converter::DownConverter;
use super::head::{AFTER, BEFORE, Head, HeadReader, Lock};
use super::lead::LeadFinder;
use super::matched_filter::{Sampler, SymbolClock};
use super::mode_cache::{Derivation, Derived, ModeCache};
use super::pilot_clock::PilotClock;
use super::preamble::{HOP, WINDOW};
use super::recovery::SPAN;
use super::rolloff::{RolloffEstimator, Stretch};
use super::timing::{Expected, MAX_CLOCK_ERROR, SteadyClock, Timing, TimingEstimator};
use super::tuning::{Afc, StationPicker};
use super::{Arrival, Capture, MARGIN};
use crate::constellation::Design;
use crate::frame::layout::{HEAD, Layout, frame_symbols};
use crate::frame::{Mode, Pilots, Waveform};

/// The CFOs, in symbol rates, that need no coarse estimate.
pub const NARROW_SEARCH: f64 = 0.1;
/// The silence before a stream. The first search begins a little before its end.
const SILENCE: usize = HISTORY + 2 * BEFORE;
/// A faint signal is searched for again if it lies this far from the centre, in symbol rates.
const FAINT_RETUNE: f64 = 0.1;
/// How far a head may lie from where the frames before put it, in samples.
const SLACK: f64 = 8.0;
/// The most frames in a row that are taken on trust.
const MOST_HEADLESS: usize = 4;
/// A frame may end this many samples after the next head, since its clock is not known yet.
const OVERRUN: usize = 256;
/// The matched filter alone rejects neighbours with up to this many times the signal's power.
const HARMLESS_NEIGHBOURS: f32 = 1.0;

/// A frame whose mode is known.
#[derive(Clone)]
struct Frame {
    head: Head,
    mode: Mode,
    pilots: Pilots,
}

impl Frame {
    fn symbols(&self) -> usize {
        frame_symbols(self.mode.id(), self.pilots)
    }

    fn layout(&self) -> Layout {
        Layout::new(self.mode.id(), self.pilots)
    }

    /// The sample after the last that it may read.
    fn end(&self) -> usize {
        let span = 2.0 * (1.0 + MAX_CLOCK_ERROR) * self.layout().body_symbols() as f64;
        self.head.lock.sample as usize + span as usize + AFTER
    }
}

/// Times are indices into the samples held.
enum State {
    /// With the frame that was expected and did not show its head, if any.
    Searching {
        from: usize,
        missed: Option<Frame>,
    },
    Expecting {
        frame: Frame,
        resume: usize,
    },
    Collecting(Frame),
    /// The samples gather while the caller derives the mode that this head names.
    Deriving(Head),
}

/// When a frame began in the stream, and its symbols.
#[derive(Clone, Copy)]
struct Mark {
    time: f64,
    symbols: usize,
}

struct WideSearch {
    coarse: CoarseCfo,
    picker: StationPicker,
}

/// The headers that named a mode which this receiver lacks.
#[derive(Clone)]
pub struct Refusals {
    pub count: u64,
    /// For the last.
    pub reason: String,
}

pub struct Synchroniser {
    waveform: Waveform,
    modes: ModeCache,
    wide_search: Option<WideSearch>,
    afc: Afc,
    /// The input samples until the AFC's next move.
    until_afc: usize,
    down_converter: DownConverter,
    acquirer: Acquirer,
    leads: LeadFinder,
    /// The input samples so far.
    converted: u64,
    timing: TimingEstimator,
    rolloffs: RolloffEstimator,
    samples: Vec<Complex32>,
    /// The stream's number for the first sample held, and for its last once that is known.
    origin: f64,
    end: f64,
    /// The frame before, if this one follows straight on.
    previous: Option<Mark>,
    /// The samples to a symbol, as last measured.
    step: f64,
    steady_clock: SteadyClock,
    state: State,
    found: u64,
    pub refused: Option<Refusals>,
}

impl Synchroniser {
    /// Searches ±`search` symbol rates, and knows the built-in modes and those of `designs`.
    pub fn new(waveform: Waveform, search: f64, designs: Vec<Design>) -> Self {
        Self {
            waveform,
            modes: ModeCache::new(designs),
            wide_search: (search > NARROW_SEARCH).then(|| WideSearch {
                coarse: CoarseCfo::new(waveform, search),
                picker: StationPicker::new(waveform),
            }),
            afc: Afc::new(waveform),
            until_afc: 0,
            down_converter: DownConverter::new(waveform.sps, waveform.shift),
            acquirer: Acquirer::new(waveform.rolloff),
            timing: TimingEstimator::new(waveform.rolloff),
            rolloffs: RolloffEstimator::new(),
            leads: LeadFinder::new(),
            converted: 0,
            samples: vec![Complex32::ZERO; SILENCE],
            origin: -(SILENCE as f64),
            end: f64::INFINITY,
            previous: None,
            step: 2.0,
            steady_clock: SteadyClock::default(),
            state: State::Searching { from: HISTORY, missed: None },
            found: 0,
            refused: None,
        }
    }

    /// Saves deriving a mode's tables again when a header names it.
    pub fn remember(&mut self, mode: &Mode) {
        self.modes.remember(mode);
    }

    /// Leaves the slow derivation of a design's mode to the caller, or takes it back. Take it back
    /// before the stream's end.
    pub fn defer_designs(&mut self, defers: bool) {
        self.modes.defers_designs = defers;
    }

    /// The deferred work that the next frame waits for.
    pub fn derivation(&self) -> Option<Derivation> {
        let State::Deriving(head) = &self.state else { return None };
        head.header.fields().ok().map(|(id, _)| self.modes.derivation(id))
    }

    /// Takes the result of that work, and appends the frames that waited for it.
    pub fn resume(&mut self, derived: Derived, captures: &mut Vec<Capture>) {
        self.modes.insert(derived);
        if let State::Deriving(head) = self.state {
            self.state = self.admit(head);
            self.advance(captures);
        }
    }

    /// The samples that it holds, at two to a symbol.
    pub fn held_samples(&self) -> usize {
        self.samples.len()
    }

    /// Appends every frame that is complete.
    pub fn process(&mut self, input: &[Complex32], captures: &mut Vec<Capture>) {
        let Some(mut search) = self.wide_search.take() else {
            return self.convert(input, captures);
        };
        search.coarse.push(input);
        while search.coarse.is_ready() && self.search_block(&mut search, captures) {}
        self.wide_search = Some(search);
    }

    /// Appends the frames that were still held, and any that was cut off.
    pub fn finish(&mut self, captures: &mut Vec<Capture>) {
        if let Some(mut search) = self.wide_search.take() {
            while self.search_block(&mut search, captures) {}
        }
        self.down_converter.finish(&mut self.samples);
        self.end = self.origin + self.samples.len() as f64;
        while self.origin + (self.oldest() as f64) < self.end {
            self.samples.resize(self.samples.len() + WINDOW, Complex32::ZERO);
            self.advance(captures);
        }
    }

    /// Tunes to the next block of a wide search and converts it, if there is one.
    fn search_block(&mut self, search: &mut WideSearch, captures: &mut Vec<Capture>) -> bool {
        let Some(block) = search.coarse.next(matches!(self.state, State::Searching { .. })) else {
            return false;
        };
        if let Some(centre) =
            search.picker.pick(&block, self.down_converter.centre(), &mut self.acquirer)
        {
            self.retune(centre);
        }
        self.convert(&block.ahead[..block.len], captures);
        let is_quiet = block.centres.likeliest.is_none() && block.centres.others.is_empty();
        if is_quiet
            && matches!(self.state, State::Searching { .. })
            && let Some(centre) = search.coarse.faint_centre()
            && (centre - self.down_converter.centre()).abs() > FAINT_RETUNE
        {
            let found_before = self.found;
            let past = search.coarse.past.replay();
            self.rewind(past.iter().map(Vec::len).sum(), centre);
            past.iter().for_each(|block| self.convert(block, captures));
            if self.found > found_before {
                search.coarse.past.clear();
            }
        }
        true
    }

    /// Goes back by this many input samples, to search them at another centre.
    fn rewind(&mut self, samples: usize, centre: f64) {
        self.converted -= samples as u64;
        self.down_converter.restart(centre);
        self.samples.clear();
        self.samples.resize(SILENCE, Complex32::ZERO);
        self.origin = 2.0 * self.converted as f64 / self.waveform.sps - SILENCE as f64;
        self.leads.restart();
        self.state = State::Searching { from: HISTORY, missed: None };
    }

    fn convert(&mut self, mut input: &[Complex32], captures: &mut Vec<Capture>) {
        while !input.is_empty() {
            if self.until_afc == 0 {
                self.until_afc = (Afc::BLOCK_SYMBOLS * self.waveform.sps) as usize;
                self.afc.next_centre().into_iter().for_each(|centre| self.retune(centre));
            }
            let now;
            (now, input) = input.split_at(input.len().min(self.until_afc));
            self.until_afc -= now.len();
            self.converted += now.len() as u64;
            self.down_converter.process(now, &mut self.samples);
            self.advance(captures);
        }
    }

    fn retune(&mut self, centre: f64) {
        let change = centre - self.down_converter.centre();
        let spent = self.spent();
        self.down_converter.retune(centre, &mut self.samples[spent..]);
        if let Some(lock) = self.lock() {
            lock.cfo -= if lock.inverted { -change } else { change };
        }
    }

    fn lock(&mut self) -> Option<&mut Lock> {
        match &mut self.state {
            State::Searching { missed, .. } => missed.as_mut().map(|frame| &mut frame.head.lock),
            State::Expecting { frame, .. } | State::Collecting(frame) => Some(&mut frame.head.lock),
            State::Deriving(head) => Some(&mut head.lock),
        }
    }

    /// The earliest place that may yet be looked at.
    fn oldest(&self) -> usize {
        match &self.state {
            State::Searching { from, missed: Some(frame) } => {
                (frame.head.lock.sample as usize).min(*from)
            }
            State::Searching { from: oldest, .. } | State::Expecting { resume: oldest, .. } => {
                *oldest
            }
            State::Collecting(Frame { head, .. }) | State::Deriving(head) => {
                head.lock.sample as usize
            }
        }
    }

    /// How many of the samples held will never be read again.
    fn spent(&self) -> usize {
        self.oldest().saturating_sub(HISTORY)
    }

    /// The samples that the present state needs.
    fn needed(&self) -> usize {
        match &self.state {
            State::Searching { from, .. } => from + SEARCH_REACH + OVERRUN,
            State::Expecting { frame, .. } => frame.head.lock.sample as usize + AFTER,
            State::Collecting(frame) => frame.end(),
            State::Deriving(_) => usize::MAX,
        }
    }

    fn advance(&mut self, captures: &mut Vec<Capture>) {
        while self.needed() <= self.samples.len() {
            self.state = match std::mem::replace(
                &mut self.state,
                State::Searching { from: 0, missed: None },
            ) {
                State::Searching { from, missed } => self.search(from, missed, captures),
                State::Expecting { frame, resume } => {
                    let lock = frame.head.lock;
                    let by_lead = (frame.layout().lead > 0)
                        .then(|| self.acquirer.expect_lead(&self.samples, lock));
                    match by_lead.flatten().or_else(|| self.acquirer.expect(&self.samples, lock)) {
                        Some(head) => self.admit(head),
                        None => State::Searching { from: resume, missed: Some(frame) },
                    }
                }
                State::Collecting(frame) => self.collect(frame, true, captures),
                waiting @ State::Deriving(_) => waiting,
            };
            self.forget();
        }
    }

    /// Drops spent samples. The moment depends on the state and not on the chunking, since dropping
    /// them changes how times are rounded.
    fn forget(&mut self) {
        let spent = self.spent();
        if spent < 1 << 16 || matches!(self.state, State::Expecting { .. }) {
            return;
        }
        if let State::Searching { from, .. } = &mut self.state {
            *from -= spent;
        }
        self.lock().into_iter().for_each(|lock| lock.sample -= spent as f64);
        self.samples.drain(..spent);
        self.origin += spent as f64;
    }

    fn search(&mut self, from: usize, missed: Option<Frame>, captures: &mut Vec<Capture>) -> State {
        self.previous = None;
        let step = self.step;
        let due = |frame: &Frame, count: usize| {
            frame.head.lock.sample + step * (count * frame.symbols()) as f64
        };
        let missed = missed.filter(|frame| {
            frame.pilots == Pilots::Sparse && (from as f64) < due(frame, MOST_HEADLESS) + SLACK
        });
        let Some(head) = self.acquirer.search_on(&self.samples, from, &mut self.leads) else {
            return State::Searching { from: from + HOP, missed };
        };
        if let Some(frame) = missed.filter(|frame| frame.head.header == head.header)
            && let Some(count) = (1..=MOST_HEADLESS)
                .find(|&count| (head.lock.sample - due(&frame, count)).abs() < SLACK)
        {
            let first = frame.head.lock;
            for index in 0..count {
                let mut frame = frame.clone();
                let between = |a: f64, b: f64, share: f64| a + (b - a) * share / count as f64;
                frame.head.lock.sample = between(first.sample, head.lock.sample, index as f64);
                frame.head.lock.cfo = between(first.cfo, head.lock.cfo, index as f64 + 0.5);
                if frame.end() <= from + SEARCH_REACH + OVERRUN {
                    self.collect(frame, false, captures);
                }
            }
        }
        self.admit(head)
    }

    fn admit(&mut self, head: Head) -> State {
        self.leads.restart();
        self.afc.hear(self.down_converter.centre(), head.lock.offset());
        let frame = match head.header.fields() {
            Ok((id, pilots)) => self.modes.get(id).map_ok(|mode| Frame { head, mode, pilots }),
            Err(error) => Poll::Ready(Err(error.to_string())),
        };
        match frame {
            Poll::Pending => State::Deriving(head),
            Poll::Ready(Ok(frame)) => State::Collecting(frame),
            Poll::Ready(Err(reason)) => {
                let count = self.refused.as_ref().map_or(0, |refused| refused.count) + 1;
                self.refused = Some(Refusals { count, reason });
                State::Searching { from: head.lock.sample as usize + HEAD, missed: None }
            }
        }
    }

    /// Times a frame, and again with other filters if it shows another roll-off than they have.
    fn time(&mut self, frame: &Expected) -> Timing {
        let timing = self.timing.estimate(&self.samples, frame);
        let stretch = Stretch {
            clock: timing.clock,
            symbols: frame.symbols,
            cfo: frame.lock.offset(),
            follows_a_pause: self.previous.is_none(),
        };
        let Some(rolloff) = self.rolloffs.update(&self.samples, &stretch, self.waveform.rolloff)
        else {
            return timing;
        };
        tracing::debug!("the roll-off is {rolloff}");
        self.waveform.rolloff = rolloff;
        self.acquirer.reader = HeadReader::new(rolloff);
        self.timing = TimingEstimator::new(rolloff);
        self.timing.estimate(&self.samples, frame)
    }

    fn collect(
        &mut self,
        mut frame: Frame,
        is_head_heard: bool,
        captures: &mut Vec<Capture>,
    ) -> State {
        let layout = frame.layout();
        // A head that was found alone is measured again with its lead.
        if layout.lead > 0
            && let Some(head) = self.acquirer.expect_lead(&self.samples, frame.head.lock)
            && head.header == frame.head.header
        {
            frame.head = head;
        }
        let lock = frame.head.lock;
        let symbols = layout.body_symbols();
        let expected =
            Expected { lock, symbols, threshold_db: frame.mode.threshold_db(), step: self.step };
        let Timing { mut clock, mut interference } = self.time(&expected);

        let first = lock.sample as usize - BEFORE;
        let stretch = &self.samples[first..frame.end()];
        let edge = 0.5 + self.waveform.rolloff / 2.0;
        let has_narrowband =
            interference.as_ref().is_some_and(|mask| mask.excess(0.0..edge + 0.03) > 0.0);
        interference.take_if(|mask| mask.excess(edge..2.0) < HARMLESS_NEIGHBOURS);
        let filtered = interference.map(|mut mask| {
            mask.spare(edge);
            self.acquirer.excisor.filter(&mask, stretch)
        });
        let filter = &self.acquirer.reader.matched_filter;
        let baseband = filter.load(filtered.as_deref().unwrap_or(stretch), lock.inverted, lock.cfo);
        if layout.lead > 0 {
            let start = lock.sample - first as f64;
            let pilots =
                PilotClock { baseband: &baseband, layout, start, amplitude: frame.head.amplitude };
            clock = pilots.estimate(self.step);
            clock.start += first as f64;
        }
        let sampler = Sampler {
            baseband,
            clock: SymbolClock {
                start: clock.start - first as f64 - MARGIN as f64 * clock.step,
                ..clock
            },
            count: (symbols + HEAD + 2 * MARGIN).next_multiple_of(SPAN),
            gain: 1.0 / frame.head.amplitude,
        };

        let time = self.origin + clock.start - clock.step * layout.lead as f64;
        let end = clock.start + clock.step * symbols as f64;
        // The distance between frames is the finer measure of the clock.
        let before = self.previous.replace(Mark { time, symbols: frame.symbols() });
        self.step =
            before.map_or(clock.step, |before| (time - before.time) / before.symbols as f64);
        let frequency = self.down_converter.centre() - self.waveform.shift + lock.offset();
        let arrival = Arrival {
            mode: frame.mode.clone(),
            pilots: frame.pilots,
            number: self.found,
            time: time / 2.0,
            frequency,
            head_frequency: frequency,
            clock_ppm: 1e6 * (2.0 / self.step - 1.0),
            head_power: f64::from(frame.head.amplitude).powi(2),
            rolloff: self.waveform.rolloff,
            inverted: lock.inverted,
            is_cut: self.origin + end - 2.0 * clock.step > self.end,
        };
        self.found += 1;
        captures.push(Capture {
            arrival,
            header: frame.head.header,
            sampler,
            steady_step: self.steady_clock.update(self.step),
            is_head_heard,
            has_narrowband,
        });
        frame.head.lock.sample = end + clock.step * layout.lead as f64;
        State::Expecting { frame, resume: clock.start as usize + HEAD }
    }
}
