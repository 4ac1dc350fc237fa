//! Turns a plan into samples.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::announcement::Announcement;
use super::plan::{Plan, SILENCE, Slot};
use crate::dsp::from_db;
use crate::frame::layout::frame_symbols;
use crate::frame::{AirFormat, Feed, FrameLength, Kind, Mode, Packet, Prepared, Waveform};
use crate::phy::transmitter::LEAD_IN;
use crate::phy::{Transmitter, TxSettings};
use crate::{Error, Result};

/// It announces every plan that has no stronger mode of its own.
const ANNOUNCING_MODE: &str = "pb-1";
/// The most silence that is made at a time, in symbols.
const SILENT_PIECE: u64 = 4096;

/// A new gain for the radio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GainChange {
    /// It is to be set after this many samples, when the queue before the air holds only silence.
    pub after_samples: u64,
    /// The overall gain.
    pub gain_db: f64,
}

enum Part {
    Silence { until: u64 },
    Announcement(Mode),
    Frames { mode: Mode, left: u32 },
    Pause,
}

/// A survey's transmitter.
pub struct Sender {
    transmitter: Transmitter,
    sps: f64,
    /// The next one, whose time is where the sender stands.
    announcement: Announcement,
    announcers: Vec<Mode>,
    modes: Vec<Mode>,
    slots: Vec<Slot>,
    /// The steps begun, and what is left of the latest.
    begun: usize,
    parts: VecDeque<Part>,
    samples: u64,
    has_sent: bool,
    scales_samples: bool,
    amplitude: f32,
}

impl Sender {
    /// A sender that has sent nothing. It makes the plan's gains by scaling the samples, so that
    /// the highest gain leaves them as they are.
    pub fn new(plan: &Plan, waveform: Waveform) -> Result<Self> {
        plan.validate()?;
        let modes = plan.modes.iter().map(|&id| Mode::from_id(id, &[]));
        let modes = modes.collect::<Result<Vec<_>>>().map_err(|_| {
            Error::Usage("a survey takes only the built-in modes, and no design".into())
        })?;
        let mut announcement =
            Announcement { plan: plan.clone(), announcing: 0, time: 0, end: None };
        let announcers = announcers(&modes, announcement.to_bytes().len())?;
        let symbols = announcers.iter().map(|mode| frame_symbols(mode.id(), plan.pilots));
        announcement.announcing = symbols.sum::<usize>() as u32;
        let settings = TxSettings {
            pilots: plan.pilots,
            waveform,
            backoff: plan.backoff,
            ..TxSettings::new(announcers[0].clone())
        };
        Ok(Self {
            transmitter: Transmitter::new(&settings)?,
            sps: waveform.sps,
            slots: plan.slots(announcement.announcing),
            announcement,
            announcers,
            modes,
            begun: 0,
            parts: VecDeque::new(),
            samples: 0,
            has_sent: false,
            scales_samples: true,
            amplitude: 1.0,
        })
    }

    /// Leaves the gains to a radio, and says when to set each but the first.
    pub(crate) fn leave_gains_to_radio(&mut self) -> Vec<GainChange> {
        self.scales_samples = false;
        let plan = &self.announcement.plan;
        let change = |slot: &Slot| GainChange {
            after_samples: self
                .in_samples(slot.start + u64::from(plan.queue_symbols) + SILENCE / 4),
            gain_db: plan.gain_db(slot.gain),
        };
        self.slots.iter().step_by(self.modes.len()).skip(1).map(change).collect()
    }

    /// How long the whole survey takes.
    pub fn symbols(&self) -> u64 {
        let frames_end = self.slots.last().map_or(0, |slot| slot.frames.end);
        frames_end.min(self.announcement.plan.most_symbols.unwrap_or(u64::MAX))
            + super::listener::closing_symbols(self.announcement.announcing)
    }

    /// Appends a frame or some silence. Returns false once the survey is over.
    pub fn next(&mut self, samples: &mut Vec<Complex32>) -> bool {
        let limit = self.announcement.plan.most_symbols;
        if limit.is_some_and(|most| self.announcement.time >= most) {
            self.stop();
        }
        if self.parts.is_empty() && self.announcement.end.is_none() {
            self.begin_step();
        }
        let Some(part) = self.parts.pop_front() else { return false };
        let start = samples.len();
        match part {
            Part::Silence { until } => self.be_silent(until, samples),
            Part::Announcement(mode) => {
                let packet = Packet::new(Kind::Survey, self.announcement.to_bytes());
                self.send(&mode, Feed::Frame(Prepared(packet)), samples);
            }
            Part::Frames { mode, left } => {
                self.send(&mode, Feed::Pattern, samples);
                if left > 1 {
                    self.parts.push_front(Part::Frames { mode, left: left - 1 });
                }
            }
            Part::Pause => self.transmitter.process(Feed::Pause, samples),
        }
        if self.amplitude != 1.0 {
            samples[start..].iter_mut().for_each(|x| *x *= self.amplitude);
        }
        self.samples += (samples.len() - start) as u64;
        true
    }

    /// Ends the survey early, with announcements that say so, or the listener would count all the
    /// rest as lost.
    pub fn stop(&mut self) {
        if self.announcement.end.is_none() {
            self.parts = [Part::Pause].into();
            self.close();
        }
    }

    fn begin_step(&mut self) {
        let Some(slot) = self.slots.get(self.begun).cloned() else { return self.close() };
        let plan = &self.announcement.plan;
        if self.scales_samples {
            let highest_db = plan.gains_db.last().copied().unwrap_or(0.0);
            self.amplitude = from_db(plan.gain_db(slot.gain) - highest_db).sqrt() as f32;
        }
        let mode = self.modes[self.begun % self.modes.len()].clone();
        let frames = Part::Frames { mode, left: plan.frames };
        self.begun += 1;
        self.announce_at(slot.announced);
        self.parts.extend([frames, Part::Pause]);
    }

    fn close(&mut self) {
        let end = self.announcement.time.max(1);
        self.announcement.end = Some(end);
        self.announce_at(end + SILENCE);
        let until = end + super::listener::closing_symbols(self.announcement.announcing);
        self.parts.extend([Part::Pause, Part::Silence { until }]);
    }

    fn announce_at(&mut self, time: u64) {
        self.parts.push_back(Part::Silence { until: time });
        self.parts.extend(self.announcers.iter().cloned().map(Part::Announcement));
    }

    fn send(&mut self, mode: &Mode, feed: Feed, samples: &mut Vec<Complex32>) {
        self.transmitter.process(Feed::Mode(mode.clone()), samples);
        self.transmitter.process(feed, samples);
        self.has_sent = true;
        self.announcement.time += frame_symbols(mode.id(), self.announcement.plan.pilots) as u64;
    }

    fn be_silent(&mut self, until: u64, samples: &mut Vec<Complex32>) {
        self.announcement.time = until.min(self.announcement.time + SILENT_PIECE);
        if self.announcement.time < until {
            self.parts.push_front(Part::Silence { until });
        }
        // The transmitter puts a silence of its own before its first frame.
        let lead_in = if self.has_sent { 0 } else { LEAD_IN as u64 };
        let due = self.in_samples(self.announcement.time.saturating_sub(lead_in));
        samples.resize(samples.len() + due.saturating_sub(self.samples) as usize, Complex32::ZERO);
    }

    fn in_samples(&self, symbols: u64) -> u64 {
        (symbols as f64 * self.sps).round() as u64
    }
}

/// Two of the shortest frames that hold the plan, which fading hits least, and a normal one, which
/// needs the least power. All are in the strongest mode.
fn announcers(modes: &[Mode], bytes: usize) -> Result<Vec<Mode>> {
    let named = |name, length| Mode::named_in(name, length, AirFormat::V2Spread);
    let usual = named(ANNOUNCING_MODE, FrameLength::Normal)?;
    let rates = modes.iter().chain([&usual]);
    let strongest = rates.min_by(|a, b| a.rate_bits().total_cmp(&b.rate_bits())).unwrap_or(&usual);
    let holding = |length: &FrameLength| {
        named(strongest.name(), *length).ok().filter(|mode| mode.payload_bytes() >= bytes)
    };
    let shortest = AirFormat::V2Spread.lengths().iter().find_map(holding).ok_or_else(|| {
        Error::Usage("the plan does not fit into one frame; give fewer modes or gains".into())
    })?;
    let normal = holding(&FrameLength::Normal).unwrap_or_else(|| shortest.clone());
    Ok(vec![shortest.clone(), shortest, normal])
}
