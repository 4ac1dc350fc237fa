//! Gives each frame its [hints](super::hints), so that any number of threads decodes the same.
//!
//! Frame n learns from the frames up to n − 8, in their order, whenever those happen to be decoded.
//! So up to eight frames can be decoded at once. A thread that needs an earlier frame's lesson waits
//! for it only if another is at work on that frame, and otherwise decodes it itself. So no
//! arrangement of threads can deadlock.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use super::Reception;
use super::demodulator::Demodulator;
use super::hints::{Hints, Lesson};
use crate::sync::Capture;

const LAG_FRAMES: usize = 8;

/// The one owner of what is remembered between frames.
#[derive(Default)]
pub struct Sequencer {
    hints: Hints,
    /// The frames that the hints do not hold yet, oldest first.
    unlearnt: VecDeque<Teacher>,
}

/// A frame, for the sake of its lesson.
#[derive(Clone)]
struct Teacher {
    /// A frame that was dropped before it was decoded teaches nothing.
    job: Weak<Job>,
    lesson: Arc<OnceLock<Lesson>>,
}

/// A frame that any thread may decode, once.
pub struct Job {
    pub number: u64,
    state: Mutex<State>,
    lesson: Arc<OnceLock<Lesson>>,
}

enum State {
    /// With the frames that its hints still lack.
    Found {
        capture: Box<Capture>,
        hints: Hints,
        teachers: Vec<Teacher>,
    },
    Decoded(Box<Reception>),
    Taken,
}

impl Sequencer {
    /// Takes the frames in their order.
    pub fn admit(&mut self, capture: Capture) -> Arc<Job> {
        let number = capture.arrival.number;
        // At first the lag is shorter, so that a few frames need not all find an impairment anew.
        let lag = LAG_FRAMES.min(number.div_ceil(2) as usize).max(1);
        while self.unlearnt.len() >= lag && self.unlearnt[0].is_done() {
            let teacher = self.unlearnt.pop_front();
            teacher.iter().flat_map(|t| t.lesson.get()).for_each(|lesson| self.hints.learn(lesson));
        }
        let due = (self.unlearnt.len() + 1).saturating_sub(lag);
        let teachers = self.unlearnt.iter().take(due).cloned().collect();
        let state =
            Mutex::new(State::Found { capture: Box::new(capture), hints: self.hints, teachers });
        let job = Arc::new(Job { number, state, lesson: Arc::default() });
        self.unlearnt.push_back(Teacher { job: Arc::downgrade(&job), lesson: job.lesson.clone() });
        job
    }
}

impl Teacher {
    fn is_done(&self) -> bool {
        self.job.strong_count() == 0 || self.lesson.get().is_some()
    }
}

impl Job {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_decoded(&self) -> bool {
        self.lesson.get().is_some()
    }

    /// Decodes it, unless that has been done.
    pub fn run(&self, demodulator: &mut Demodulator) {
        // Locks are only ever taken towards earlier frames.
        let mut state = self.state();
        *state = match std::mem::replace(&mut *state, State::Taken) {
            State::Found { capture, mut hints, teachers } => {
                for teacher in teachers {
                    teacher.job.upgrade().inspect(|job| job.run(demodulator));
                    teacher.lesson.get().inspect(|lesson| hints.learn(lesson));
                }
                let (reception, lesson) = demodulator.process(*capture, &hints);
                self.lesson.get_or_init(|| lesson);
                State::Decoded(Box::new(reception))
            }
            done => done,
        };
    }

    /// The frame, the first time that it is asked for after it was decoded.
    pub fn take(&self) -> Option<Reception> {
        match std::mem::replace(&mut *self.state(), State::Taken) {
            State::Decoded(reception) => Some(*reception),
            _ => None,
        }
    }
}
