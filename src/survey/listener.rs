//! Finds the place in the plan of every frame and every slice that is heard.
//!
//! Each announcement ties a time of the receiver's clock to one of the plan, and the spacing of the
//! frames gives the ratio of the clocks. What was heard before the first announcement waits, so
//! that steps too weak to announce themselves are measured too.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

use super::announcement::Announcement;
use super::frames::{Comparer, Measured};
use super::meter::{Bins, Meter, Slice};
use super::plan::{Plan, SILENCE, Slot};
use super::results::{Conditions, Results};
use super::tally::Tally;
use crate::frame::Kind;
use crate::frame::header::ModeId;
use crate::frame::layout::frame_symbols;
use crate::phy::{Reception, RxSettings};
use crate::sync::MAX_CLOCK_ERROR;
use crate::{Error, Result};

/// The slices that wait for their place take no more memory than this. With four samples a symbol
/// or more, they then reach back over some 60 million symbols.
const WAITING_BYTES: usize = 128 << 20;
/// A slice counts only this far inside a silence or a run of frames, in symbols.
const GUARD: f64 = 512.0;
/// The silence that ends a survey, which pushes its last frame through a receiver.
const TAIL: u64 = 8192;
/// One frame in this many that wait for the plan is kept with its portrait.
const PORTRAIT_PERIOD: usize = 32;

/// From the end of the last test frame to the end of the survey.
pub(super) fn closing_symbols(announcing: u32) -> u64 {
    SILENCE + u64::from(announcing) + TAIL
}

/// One moment by both clocks, in symbols.
#[derive(Clone, Copy)]
struct Anchor {
    heard: f64,
    planned: f64,
}

/// The time from each frame to the next, summed by both clocks.
#[derive(Clone, Copy, Default)]
struct Spacing {
    /// When the latest frame began, and its symbols.
    latest: Option<Anchor>,
    heard: f64,
    planned: f64,
}

/// A survey whose plan is known.
pub(super) struct Course {
    pub plan: Plan,
    announcing: u32,
    pub slots: Vec<Slot>,
    pub tallies: Vec<Tally>,
    /// In order of time, and never empty.
    anchors: Vec<Anchor>,
    /// When the test frames end, and whether the sender has confirmed that.
    pub end: u64,
    pub is_closed: bool,
    /// The sender's symbols in one of the receiver's.
    clock_ratio: f64,
}

/// What the figures are worked out from.
pub(super) struct Heard<'a> {
    pub course: &'a Course,
    /// The part of the plan that was listened to.
    pub time: Range<f64>,
    pub bins: Bins,
    pub rolloff: f64,
    pub clock_offset_ppm: Option<f64>,
}

/// A survey's receiving end. Give it all the samples, and the frames that a receiver finds in them.
pub struct Listener {
    settings: RxSettings,
    meter: Meter,
    comparer: Comparer,
    /// The sender's, as the receiver measured it on the latest frame that decoded.
    rolloff: f64,
    slices: VecDeque<Slice>,
    frames: VecDeque<Measured>,
    /// Whatever came before this time, by the receiver's clock, is forgotten.
    since: f64,
    spacing: Spacing,
    course: Option<Course>,
    is_too_new: bool,
}

impl Listener {
    /// A listener that has heard nothing.
    pub fn new(settings: &RxSettings) -> Result<Self> {
        settings.validate()?;
        Ok(Self {
            settings: RxSettings {
                counts_bit_errors: true,
                keeps_samples: true,
                ..settings.clone()
            },
            meter: Meter::new(settings),
            comparer: Comparer::default(),
            rolloff: settings.waveform.rolloff,
            slices: VecDeque::new(),
            frames: VecDeque::new(),
            since: 0.0,
            spacing: Spacing::default(),
            course: None,
            is_too_new: false,
        })
    }

    /// The settings for the receiver whose frames it is to get.
    pub fn settings(&self) -> &RxSettings {
        &self.settings
    }

    /// Takes the next samples.
    pub fn hear(&mut self, samples: &[Complex32]) {
        self.meter.process(samples, &mut self.slices);
        let most = WAITING_BYTES / (size_of::<Slice>() + size_of::<f32>() * self.meter.bins.count);
        for slice in self.slices.drain(..self.slices.len().saturating_sub(most)) {
            match &mut self.course {
                Some(course) => course.add_slice(slice),
                None => self.since = slice.time.end,
            }
        }
        while self.frames.front().is_some_and(|frame| frame.time < self.since) {
            self.frames.pop_front();
        }
    }

    /// Takes the next frame.
    pub fn accept(&mut self, frame: &Reception) {
        let time = frame.time_symbols();
        if self.course.as_ref().is_some_and(|course| course.is_over(time)) {
            return;
        }
        self.spacing.add(frame);
        if frame.is_intact() {
            self.rolloff = frame.arrival.rolloff;
        }
        if let Some(packet) = frame.packet_of(Kind::Survey) {
            match Announcement::parse(&packet.data) {
                Ok(announcement) => self.take(announcement, time),
                Err(_) => self.is_too_new = true,
            }
        } else if let Some(course) = &mut self.course {
            let Some(tally) = course.tally_of(frame.mode().id(), time) else { return };
            let measured = self.comparer.measure(frame, tally.wants_portrait(frame.is_intact()));
            measured.into_iter().for_each(|measured| tally.add_frame(measured));
        } else {
            let is_new = self.frames.back().is_none_or(|last| last.mode != frame.mode().id());
            let wants_portrait =
                is_new || frame.arrival.number.is_multiple_of(PORTRAIT_PERIOD as u64);
            self.frames.extend(self.comparer.measure(frame, wants_portrait));
        }
        if let Some(course) = &mut self.course {
            course.clock_ratio = self.spacing.ratio().unwrap_or(1.0);
        }
    }

    /// Whether the samples have passed the end of the plan.
    pub fn is_over(&self) -> bool {
        // A pipe ends by itself, and its writer should not find it closed before that.
        self.course.as_ref().is_some_and(|course| course.is_over(self.meter.now() - TAIL as f64))
    }

    /// Where the survey stands, in words.
    pub fn progress(&self) -> String {
        let Some(course) = &self.course else { return "waiting for a survey".into() };
        let now = course.planned(self.meter.now());
        let step = course.slots.partition_point(|slot| (slot.start as f64) <= now).max(1);
        let sum = |count: fn(&Tally) -> u64| course.tallies.iter().map(count).sum::<u64>();
        format!(
            "step {step} of {}, at a gain of {} dB; {} frames found, {} decoded",
            course.slots.len(),
            course.plan.gain_db(course.slots[step - 1].gain),
            sum(|tally| tally.found),
            sum(|tally| tally.decoded)
        )
    }

    /// The figures, once the last frame is in. It fails if no announcement was heard.
    pub fn results(&mut self, conditions: Conditions) -> Result<Results> {
        let Some(course) = &mut self.course else {
            return Err(Error::Failed(match self.is_too_new {
                true => "the survey was sent by a later release; upgrade gam".into(),
                false => "no survey was heard".into(),
            }));
        };
        self.slices.drain(..).for_each(|slice| course.add_slice(slice));
        let heard = Heard {
            time: course.planned(self.since)..course.planned(self.meter.now()),
            course,
            bins: self.meter.bins,
            rolloff: self.rolloff,
            clock_offset_ppm: self.spacing.ratio().map(|ratio| 1e6 * (ratio - 1.0)),
        };
        heard.results(conditions)
    }

    fn take(&mut self, announcement: Announcement, time: f64) {
        let anchor = Anchor { heard: time, planned: announcement.time as f64 };
        let is_stale =
            self.course.as_ref().is_some_and(|course| course.has_passed(&announcement, time));
        if is_stale {
            return;
        }
        if self.course.take_if(|course| !course.goes_on_with(&announcement)).is_some() {
            tracing::warn!("the sender has started another survey, so the first is dropped");
            // Its frames from before this announcement have gone into the old survey's counts.
            self.since = time - SILENCE as f64;
            self.slices.retain(|slice| slice.time.start >= self.since);
        }
        let Announcement { plan, announcing, end, .. } = announcement;
        let course = self.course.get_or_insert_with(|| Course::new(plan, announcing));
        course.anchors.push(anchor);
        course.clock_ratio = self.spacing.ratio().unwrap_or(1.0);
        course.is_closed = end.is_some();
        course.end = end.unwrap_or(course.end).min(course.end);
        for frame in self.frames.drain(..) {
            if let Some(tally) = course.tally_of(frame.mode, frame.time) {
                tally.add_frame(frame);
            }
        }
        // No later announcement will be nearer to what came before this one.
        if self.spacing.ratio().is_some() {
            let settled = self.slices.partition_point(|slice| slice.time.end < time);
            self.slices.drain(..settled).for_each(|slice| course.add_slice(slice));
        }
    }
}

impl Spacing {
    fn add(&mut self, frame: &Reception) {
        let heard = frame.time_symbols();
        let planned = frame_symbols(frame.mode().id(), frame.arrival.pilots) as f64;
        let Some(before) = self.latest.replace(Anchor { heard, planned }) else { return };
        let step = heard - before.heard;
        // A few lost samples would pass for a clock's error, were it not for the steps so far.
        let is_usual = match self.ratio().filter(|_| self.planned > 4.0 * before.planned) {
            Some(ratio) => (step * ratio - before.planned).abs() < 2.0,
            None => (step / before.planned - 1.0).abs() < MAX_CLOCK_ERROR,
        };
        if is_usual {
            self.heard += step;
            self.planned += before.planned;
        }
    }

    fn ratio(&self) -> Option<f64> {
        (self.heard > 0.0).then(|| self.planned / self.heard)
    }
}

impl Course {
    fn new(plan: Plan, announcing: u32) -> Self {
        let slots = plan.slots(announcing);
        Self {
            tallies: vec![Tally::default(); slots.len()],
            end: slots.last().map_or(0, |slot| slot.frames.end),
            slots,
            plan,
            announcing,
            anchors: Vec::new(),
            is_closed: false,
            clock_ratio: 1.0,
        }
    }

    /// Whether an announcement is an old one of this survey, which an overflowing radio can repeat:
    /// a sender that started again would have needed more time to reach it.
    fn has_passed(&self, announcement: &Announcement, heard: f64) -> bool {
        let planned = announcement.time as f64;
        let is_old = |last: &Anchor| {
            planned <= last.planned && heard - last.heard < planned - SILENCE as f64
        };
        announcement.plan == self.plan && self.anchors.last().is_some_and(is_old)
    }

    fn goes_on_with(&self, announcement: &Announcement) -> bool {
        let is_later =
            self.anchors.last().is_some_and(|last| last.planned < announcement.time as f64);
        is_later && announcement.plan == self.plan && announcement.announcing == self.announcing
    }

    /// The time in the plan, by the nearest announcement.
    fn planned(&self, heard: f64) -> f64 {
        let after = self.anchors.partition_point(|anchor| anchor.heard < heard);
        let beside = &self.anchors[after.saturating_sub(1)..self.anchors.len().min(after + 1)];
        let distance = |anchor: &&Anchor| (anchor.heard - heard).abs();
        let nearest = beside.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.map_or(heard, |anchor| anchor.planned + (heard - anchor.heard) * self.clock_ratio)
    }

    fn is_over(&self, heard: f64) -> bool {
        self.planned(heard) > (self.end + closing_symbols(self.announcing)) as f64
    }

    /// The step of a frame: the nearest that has its mode, since lost samples make frames early.
    fn tally_of(&mut self, mode: ModeId, heard: f64) -> Option<&mut Tally> {
        let time = self.planned(heard);
        let distance =
            |slot: &Slot| (slot.frames.start as f64 - time).max(time - slot.frames.end as f64);
        let announced = self.anchors.iter().rfind(|anchor| anchor.heard < heard);
        let is_possible = |slot: &Slot| {
            slot.mode == mode
                && announced.is_none_or(|anchor| anchor.planned < slot.frames.end as f64)
        };
        let steps = self.slots.iter().zip(&mut self.tallies).filter(|(slot, _)| is_possible(slot));
        let (_, tally) = steps.min_by(|a, b| distance(a.0).total_cmp(&distance(b.0)))?;
        (time > 0.0 && tally.found < self.plan.frames.into()).then_some(tally)
    }

    fn add_slice(&mut self, slice: Slice) {
        let start = self.planned(slice.time.start) - GUARD;
        let end = start + (slice.time.end - slice.time.start) + 2.0 * GUARD;
        let lies_in = |from: u64, to: u64| start >= from as f64 && end <= to as f64;
        let step =
            self.slots.partition_point(|slot| slot.start < self.end && slot.start as f64 <= start);
        let Some(step) = step.checked_sub(1) else { return };
        let Slot { announced, frames, .. } = &self.slots[step];
        let tally = &mut self.tallies[step];
        if lies_in(frames.start, frames.end.min(self.end)) {
            tally.add_slice(&slice);
        } else if lies_in(announced - SILENCE, self.end.min(*announced))
            || lies_in(self.end, self.end + SILENCE)
        {
            tally.silence.push(slice);
        }
    }
}
