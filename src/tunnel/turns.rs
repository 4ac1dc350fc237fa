//! When an end of a half-duplex link may send: carrier-sense multiple access with a hand-over.
//!
//! An end that has something to send listens, and starts once the air is free. The last frame of
//! its burst hands the turn to the far end, which answers without listening, since the frame has
//! also told other links to wait. If no answer comes, the next try follows after a random wait,
//! whose range doubles each time. A link that has held the air for long pauses for the others.
//!
//! There are no timestamps and so no common slots. The unit of the random waits is the time from
//! one end's decision to send until another end can hear it, which is half a measured round trip.

use std::time::{Duration, Instant};

use super::envelope::{Envelope, Step};
use super::timing::{FrameTimes, Smoothed, Timing, ms};
use crate::bits::random_word;

/// Taken for the radios' delays until they have been measured.
const FIRST_SLOT: Duration = ms(100);
const FIRST_ANSWER_DELAY: Duration = ms(200);
/// The default turn, in round trips. The air then carries packets for 70% of the time.
const TURN_ROUND_TRIPS: f64 = 2.5;
const SHORTEST_DEFAULT_TURN: Duration = ms(100);
const LONGEST_DEFAULT_TURN: Duration = ms(1000);
/// A link that has heard no other pauses this often, in case one is waiting.
const LONGEST_HOLD: Duration = ms(4000);
/// Another station starts within one slot of a pause, and is heard within two.
const PAUSE_SLOTS: f64 = 2.5;
/// Another link counts as present for this long after it was heard.
const COMPANY_MEMORY: Duration = ms(10_000);
/// After waiting this long for air that is never free, an end sends anyway.
const LONGEST_DEFERRAL: Duration = ms(5000);
/// The timeout and the random wait stop doubling here, so that an outage ends within 3 s.
const LONGEST_TIMEOUT: Duration = ms(1000);
const LONGEST_RANDOM_WAIT: Duration = ms(2000);
/// An idle link shows a sign of life after one to one and a half times this.
const IDLE_PERIOD: Duration = ms(4000);
/// A radio may deliver its samples this far apart, so a signal counts as present for this long.
const CARRIER_MEMORY: Duration = ms(20);

/// How a radio turned round for one burst.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Turnaround {
    /// The least time from the start of a burst until its signal is on the air.
    pub lead: Duration,
    /// The longest time that can have passed from the end of the signal until the radio heard again.
    pub recovery: Duration,
}

impl Turnaround {
    /// With these two times.
    pub fn new(lead: Duration, recovery: Duration) -> Self {
        Self { lead, recovery }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Listening,
    /// A burst is being made.
    Sending,
    /// Its last frame has been made, with this step, and the radio has yet to hear again.
    Turning(Step),
}

/// The answer that the far end is owed.
#[derive(Clone, Copy, PartialEq)]
enum Debt {
    /// The air is reserved for it.
    Reserved,
    /// It must wait for free air.
    Contended,
}

/// The latest that was heard of another link.
#[derive(Clone, Copy)]
struct Company {
    heard_at: Instant,
    reserve: Duration,
}

/// The times for which the air has been taken.
#[derive(Default)]
struct Occupancy {
    until: Option<Instant>,
    counted_until: Option<Instant>,
    /// Since this end's latest burst, and between that and the one before.
    present: Duration,
    previous: Duration,
}

pub struct Turns {
    pub frames: FrameTimes,
    /// The user's bound on a burst.
    turn: Option<Duration>,
    seed: u64,
    draws: u64,
    state: State,
    lead: Duration,
    recovery: Smoothed,
    /// From when the radio hears again until the start of the answer has been decoded.
    answer_delay: Smoothed,
    listening_since: Option<Instant>,
    /// No burst starts before this, whatever else holds.
    earliest: Option<Instant>,
    occupancy: Occupancy,
    /// The random wait after the air has become free.
    jitter: Duration,
    debt: Option<Debt>,
    peer_heard_at: Option<Instant>,
    /// The step of this end's latest burst, while it awaits an answer.
    awaited: Option<Step>,
    /// The bursts in a row whose answers did not come.
    unanswered: u32,
    /// As in Karn's algorithm, the timeout stays doubled until an answer has been timed.
    doublings: u32,
    deferring_since: Option<Instant>,
    holding_since: Option<Instant>,
    company: Option<Company>,
    idle_period: Duration,
    pub bursts: u64,
    pub bursts_unanswered: u64,
}

impl Turns {
    /// The two ends must have different seeds.
    pub fn new(frames: FrameTimes, turn: Option<Duration>, seed: u64) -> Self {
        Self {
            frames,
            turn,
            seed,
            draws: 0,
            state: State::Listening,
            lead: Duration::ZERO,
            recovery: Smoothed::default(),
            answer_delay: Smoothed::default(),
            listening_since: None,
            earliest: None,
            occupancy: Occupancy::default(),
            jitter: Duration::ZERO,
            debt: None,
            peer_heard_at: None,
            awaited: None,
            unanswered: 0,
            doublings: 0,
            deferring_since: None,
            holding_since: None,
            company: None,
            idle_period: IDLE_PERIOD,
            bursts: 0,
            bursts_unanswered: 0,
        }
    }

    /// The time that a burst and its answer take beyond their frames, once it has been measured.
    pub fn round_trip(&self) -> Option<Duration> {
        Some(self.lead + self.recovery.mean? + self.answer_delay.mean?)
    }

    /// The longest burst.
    pub fn turn(&self) -> Duration {
        let sized = (2 * self.slot()).mul_f64(TURN_ROUND_TRIPS);
        let default = sized.clamp(SHORTEST_DEFAULT_TURN, LONGEST_DEFAULT_TURN);
        self.turn.unwrap_or(default.max(16 * self.frames.shortest))
    }

    /// From one full burst of this end to its next, with what the far end and others took lately.
    pub fn cycle(&self) -> Duration {
        2 * self.slot() + self.turn() + self.occupancy.present.max(self.occupancy.previous)
    }

    /// The silence after which this end shows a sign of life.
    pub fn idle_period(&self) -> Duration {
        self.idle_period
    }

    pub fn listening_since(&self) -> Option<Instant> {
        self.listening_since
    }

    pub fn unanswered(&self) -> u32 {
        self.unanswered
    }

    pub fn owes_an_answer(&self) -> bool {
        self.debt.is_some()
    }

    /// Whether a burst may start now, if an answer is owed or awaited or this end `has_news`.
    pub fn may_start(&mut self, has_news: bool, now: Instant) -> bool {
        self.count_occupancy(now);
        if self.earliest.is_none() {
            self.earliest = Some(now + 2 * self.slot() + self.random(2 * self.slot()));
        }
        let is_wanted = has_news || self.debt.is_some() || self.awaited.is_some();
        let is_early = self.earliest.is_some_and(|earliest| now < earliest);
        if self.state != State::Listening || !is_wanted || is_early {
            self.deferring_since = None;
            return false;
        }
        let deferring_since = *self.deferring_since.get_or_insert(now);
        let is_free = self.occupancy.until.is_none_or(|until| now >= until + self.jitter);
        let has_deferred_enough = now >= deferring_since + self.longest_deferral() + self.jitter;
        self.debt == Some(Debt::Reserved) || is_free || has_deferred_enough
    }

    pub fn start_burst(&mut self, now: Instant) {
        if self.awaited.take().is_some() {
            self.unanswered += 1;
            self.doublings += 1;
            self.bursts_unanswered += 1;
        }
        self.debt = None;
        self.hold(now);
        self.occupancy.previous = std::mem::take(&mut self.occupancy.present);
        self.deferring_since = None;
        self.state = State::Sending;
        self.bursts += 1;
    }

    /// The envelope of the last frame of a burst whose signal ends at about `end`.
    pub fn end_burst(&mut self, wants_answer: bool, has_more: bool, end: Instant) -> Envelope {
        let longest_hold =
            if self.company(end).is_some() { self.turn() / 2 } else { self.longest_hold() };
        let step = match self.holding_since {
            _ if !wants_answer => Step::Out,
            Some(since) if end >= since + longest_hold => Step::Yield,
            _ => Step::Over,
        };
        self.state = State::Turning(step);
        self.holding_since.take_if(|_| step == Step::Yield);
        let recovery = self.announced_recovery();
        let (wait, reserve) = match step {
            Step::Over => (recovery, recovery + self.answer_timeout()),
            Step::Yield => (recovery.max(self.pause(end)), Duration::ZERO),
            Step::Out | Step::More => (recovery, self.time_of_grace()),
        };
        Envelope { step, has_more, wait, reserve }
    }

    /// The burst is over, and the radio has been hearing again `since` then.
    pub fn listen(&mut self, since: Instant, turnaround: Turnaround) {
        let State::Turning(step) = self.state else { return };
        self.state = State::Listening;
        self.listening_since = Some(since);
        self.lead = turnaround.lead;
        self.recovery.add(turnaround.recovery);
        let idle_period = IDLE_PERIOD.max(16 * self.slot());
        self.idle_period = idle_period + self.random(idle_period / 2);
        // A hand-over from before then crossed this end's burst, whose own hand-over stands.
        self.debt.take_if(|_| self.peer_heard_at < Some(since));
        if self.debt.is_some() {
            return;
        }
        let silence = match step {
            Step::Out | Step::More => self.time_of_grace(),
            Step::Over => self.time_to_retry(),
            Step::Yield => self.pause(since) + self.slot() + self.time_to_retry(),
        };
        self.awaited = Some(step).filter(|&step| step != Step::Out);
        self.earliest = Some(since + silence);
    }

    /// Times the answer whose first frame, of this length, has just been decoded. If the far end
    /// `held` it back for longer than it was asked to, the frame is no direct answer.
    pub fn time_answer(&mut self, air_time: Duration, held: Duration, now: Instant) {
        let is_direct =
            self.awaited == Some(Step::Over) && held <= self.announced_recovery() + CARRIER_MEMORY;
        if let Some(since) = self.listening_since.filter(|_| is_direct) {
            self.answer_delay.add((now - since).saturating_sub(air_time));
            self.doublings = 0;
        }
    }

    /// Takes a frame that is meant for this end. Any station may answer one that `is_call`.
    pub fn hear_peer(&mut self, envelope: Envelope, is_call: bool, now: Instant) {
        self.count_occupancy(now);
        self.hold(now);
        self.peer_heard_at = Some(now);
        self.awaited = None;
        self.unanswered = 0;
        self.deferring_since = None;
        if envelope.step == Step::More {
            self.debt = None;
            self.hear_frame(now);
            return self.earliest = self.occupancy.until;
        }
        let wait = match envelope.step {
            Step::Yield => envelope.wait,
            _ => envelope.wait.saturating_sub(self.lead),
        };
        self.earliest = Some(now + wait.clamp(Timing::ACKNOWLEDGEMENT_DELAY, self.longest_hold()));
        self.occupancy.until = Some(now);
        self.debt = match envelope.step {
            Step::Over if !is_call => Some(Debt::Reserved),
            Step::Over | Step::Yield => Some(Debt::Contended),
            Step::Out | Step::More => None,
        };
        self.holding_since.take_if(|_| envelope.step == Step::Yield);
        let is_contended = self.debt == Some(Debt::Contended);
        self.jitter = if is_contended { self.random(self.slot()) } else { Duration::ZERO };
    }

    /// Takes a frame of another link, with its envelope if it has one.
    pub fn hear_stranger(&mut self, envelope: Option<Envelope>, now: Instant) {
        let Envelope { step, reserve, .. } = envelope.unwrap_or_default();
        let reserve = reserve.min(self.longest_hold() / 2);
        let known = self.company(now).map_or(Duration::ZERO, |company| company.reserve);
        let latest = if step == Step::Over { reserve } else { known };
        self.company = Some(Company { heard_at: now, reserve: latest });
        self.hear_frame(now);
        if step != Step::More {
            self.occupancy.until = Some(now + reserve);
        }
    }

    /// The station that seemed to be another link has turned out to be the far end.
    pub fn forget_company(&mut self) {
        self.company = None;
    }

    /// Takes a frame that says nothing of what follows it.
    pub fn hear_frame(&mut self, now: Instant) {
        self.occupy(self.frames.longest + self.slot().max(CARRIER_MEMORY), now);
    }

    /// Takes a signal that stands out of the noise.
    pub fn hear_carrier(&mut self, now: Instant) {
        self.occupy((self.slot() / 2).max(CARRIER_MEMORY), now);
    }

    /// Notes that this link has the air. It has had it all along unless it left a pause.
    fn hold(&mut self, now: Instant) {
        let active_at = self.listening_since.max(self.peer_heard_at);
        let pause = self.slot().mul_f64(PAUSE_SLOTS) + self.frames.longest;
        let has_paused = active_at.is_none_or(|time| now >= time + pause);
        self.holding_since = self.holding_since.filter(|_| !has_paused).or(Some(now));
    }

    fn occupy(&mut self, time: Duration, now: Instant) {
        self.count_occupancy(now);
        self.occupancy.until = self.occupancy.until.max(Some(now + time));
        self.jitter = self.random(self.slot());
    }

    /// After a pause the far end's answer waits for free air, and so does the timeout for it.
    fn count_occupancy(&mut self, now: Instant) {
        let from = self.occupancy.counted_until.unwrap_or(now);
        self.occupancy.counted_until = Some(now.max(from));
        let taken = self.occupancy.until.map_or(Duration::ZERO, |until| until.min(now) - from);
        if self.state != State::Listening {
            return;
        }
        self.occupancy.present += taken;
        if self.awaited == Some(Step::Yield) && self.occupancy.present < self.longest_deferral() {
            self.earliest = self.earliest.map(|at| if at > from { at + taken } else { at });
        }
    }

    fn slot(&self) -> Duration {
        let least = 4 * self.frames.shortest;
        self.round_trip().map_or(FIRST_SLOT.max(self.lead), |time| time / 2).max(least)
    }

    /// After a burst that wants no answer, the far end has this long to start one of its own.
    fn time_of_grace(&self) -> Duration {
        self.slot() * 5 / 4
    }

    fn announced_recovery(&self) -> Duration {
        self.recovery.high().unwrap_or(FIRST_SLOT) + ms(1)
    }

    /// By then the first frame of an answer should have been decoded.
    fn answer_timeout(&self) -> Duration {
        let unmeasured = FIRST_ANSWER_DELAY + self.lead + 8 * self.frames.shortest;
        let delay = self.answer_delay.high().map_or(unmeasured, |delay| delay * 5 / 4);
        delay + self.frames.longest + CARRIER_MEMORY
    }

    fn time_to_retry(&mut self) -> Duration {
        let doubled = |time: Duration, times: u32| time * (1 << times.min(12));
        let timeout = self.answer_timeout();
        let timeout = doubled(timeout, self.doublings).min(LONGEST_TIMEOUT.max(2 * timeout));
        let range = doubled(2 * self.slot(), self.unanswered);
        timeout + self.random(range.min(LONGEST_RANDOM_WAIT.max(8 * self.slot())))
    }

    /// Long enough for the slower of this link and the other.
    fn pause(&self, now: Instant) -> Duration {
        let theirs = self.company(now).map_or(Duration::ZERO, |company| company.reserve * 5 / 4);
        self.slot().mul_f64(PAUSE_SLOTS).max(theirs).max(2 * CARRIER_MEMORY)
    }

    fn company(&self, now: Instant) -> Option<Company> {
        self.company.filter(|company| now < company.heard_at + COMPANY_MEMORY)
    }

    fn longest_hold(&self) -> Duration {
        LONGEST_HOLD.max(64 * self.frames.shortest)
    }

    fn longest_deferral(&self) -> Duration {
        LONGEST_DEFERRAL.max(96 * self.frames.shortest)
    }

    fn random(&mut self, range: Duration) -> Duration {
        self.draws += 1;
        range.mul_f64(random_word(self.seed, self.draws) as f64 / u64::MAX as f64)
    }
}
