//! The packet that carries the plan. `docs/air-format.md` gives its bytes.

use super::plan::{Plan, is_driver_name};
use crate::Result;
use crate::error::{Error, SignalError};
use crate::frame::header::Header;
use crate::phy::Backoff;

const VERSION: u8 = 1;
/// In place of a back-off in hundredths of a decibel.
const NO_BACKOFF: u64 = 0;
const BEST_BACKOFF: u64 = 1;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Announcement {
    pub plan: Plan,
    /// The symbols that the announcements of a step take together.
    pub announcing: u32,
    /// When this frame begins in the plan.
    pub time: u64,
    /// When the test frames ended, once they have. That is early if the sender was stopped.
    pub end: Option<u64>,
}

fn hundredths(db: f64) -> u64 {
    u64::from((100.0 * db).round() as i16 as u16)
}

impl Announcement {
    pub fn to_bytes(&self) -> Vec<u8> {
        let plan = &self.plan;
        let driver = if is_driver_name(&plan.driver) { &plan.driver } else { "other" };
        let backoff = match plan.backoff {
            None => NO_BACKOFF,
            Some(Backoff::Best) => BEST_BACKOFF,
            Some(Backoff::Db(db)) => hundredths(db),
        };
        let mut bytes = vec![VERSION];
        let mut push = |value: u64, len: usize| bytes.extend(&value.to_be_bytes()[8 - len..]);
        push(self.time, 6);
        push(self.end.unwrap_or(0), 6);
        push(self.announcing.into(), 4);
        push(plan.queue_symbols.into(), 4);
        push(plan.frames.into(), 4);
        push(backoff, 2);
        push(plan.amplifier.into(), 1);
        push(plan.modes.len() as u64, 1);
        plan.modes.iter().for_each(|&id| push(Header::new(id, plan.pilots).0.into(), 4));
        push(plan.gains_db.len() as u64, 1);
        plan.gains_db.iter().for_each(|&db| push(hundredths(db), 2));
        bytes.extend(driver.bytes());
        bytes
    }

    /// Fails if a later release sent it, or if it makes no sense.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Self::read(bytes).ok_or_else(|| Error::from(SignalError::TooNew))
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let mut rest = bytes.strip_prefix(&[VERSION])?;
        let mut next = |len: usize| {
            let field = rest.split_off(..len)?;
            Some(field.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
        };
        let time = next(6)?;
        let end = Some(next(6)?).filter(|&end| end > 0);
        let announcing = next(4)? as u32;
        let mut plan = Plan::new(&[]);
        plan.queue_symbols = next(4)? as u32;
        plan.frames = next(4)? as u32;
        plan.backoff = match next(2)? {
            NO_BACKOFF => None,
            BEST_BACKOFF => Some(Backoff::Best),
            hundredths => Some(Backoff::Db(hundredths as f64 / 100.0)),
        };
        plan.amplifier = next(1)? == 1;
        for _ in 0..next(1)? {
            let id;
            (id, plan.pilots) = Header(next(4)? as u32).fields().ok()?;
            plan.modes.push(id);
        }
        for _ in 0..next(1)? {
            plan.gains_db.push(f64::from(next(2)? as u16 as i16) / 100.0);
        }
        plan.driver = str::from_utf8(rest).ok().filter(|name| is_driver_name(name))?.into();
        plan.validate().ok()?;
        Some(Self { plan, announcing, time, end })
    }
}
