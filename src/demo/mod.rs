//! The demo: one picture through two loopbacks, in the chosen mode and in a rival.
//!
//! It reads no clock and starts no thread. `gam demo` and the browser's worker both call
//! [`Demo::advance`] with the time, and pass the page's requests to [`Shared::answer`].

mod choices;
mod controls;
mod ledger;
mod loopback;
mod modes;
#[cfg(feature = "host")]
mod pace;
mod picture;
mod scenes;
mod shared;
mod start;

#[cfg(all(test, feature = "host"))]
mod tests;

use std::sync::Arc;

pub use self::choices::{Choices, Rival};
pub use self::controls::Settings;
use self::loopback::Loopback;
pub use self::modes::OwnDesign;
#[cfg(feature = "host")]
pub use self::pace::Pace;
use self::shared::Role;
pub use self::shared::{Answer, Shared};
pub use self::start::Start;
use crate::Result;
use crate::instruments::meter::Meter;
use crate::instruments::{Bench, Rates, TICK, lock};
use crate::phy::Monitor;

/// Fast enough to fill the instruments. A computer that cannot keep up sends more slowly.
pub const SYMBOL_RATE: f64 = 200e3;
/// Samples a symbol, which leave room for a neighbour.
const SPS: f64 = 4.0;
/// Time lost beyond this is not made up, since a rush of frames would falsify the throughput.
const SLACK_S: f64 = 0.2;

/// Both links, and the instruments that watch them.
pub struct Demo {
    pub shared: Arc<Shared>,
    seed: u64,
    /// By role. The rival's is absent for a mode that has none.
    links: [Option<Loopback>; 2],
    meters: [Meter; 2],
    bench: Bench,
    frame_due_s: f64,
    tick_due_s: f64,
}

impl Demo {
    /// Both links get the same seed, and so the same noise.
    pub fn new(settings: Settings, seed: u64) -> Self {
        let meters: [Meter; 2] = Default::default();
        let rates = Rates { sps: SPS, symbol_rate_hz: Some(SYMBOL_RATE) };
        let mut bench =
            Bench::new(&Monitor::default(), meters[0].clone(), rates).with_rival(meters[1].clone());
        Self {
            shared: Arc::new(Shared::new(settings, bench.document())),
            seed,
            links: [None, None],
            meters,
            bench,
            frame_due_s: 0.0,
            tick_due_s: TICK.as_secs_f64(),
        }
    }

    /// Does what is due this many seconds after the start, and returns when to call it again.
    ///
    /// The links send a frame each in turn, so a slow computer holds both back alike.
    pub fn advance(&mut self, now_s: f64) -> Result<f64> {
        if now_s >= self.tick_due_s {
            self.tick_due_s = now_s + TICK.as_secs_f64();
            self.bench.sample(now_s);
            self.shared.publish(self.bench.document());
        }
        if now_s >= self.frame_due_s {
            let settings = self.shared.settings();
            let symbols = self.send_frame(Role::Chosen, &settings)?;
            self.send_frame(Role::Rival, &settings)?;
            self.frame_due_s = self.frame_due_s.max(now_s - SLACK_S) + symbols as f64 / SYMBOL_RATE;
        }
        Ok(self.frame_due_s.min(self.tick_due_s))
    }

    /// Runs on the wall clock for as long as `goes_on` says.
    #[cfg(feature = "host")]
    pub fn run(&mut self, goes_on: impl Fn() -> bool) -> Result<()> {
        let start = std::time::Instant::now();
        while goes_on() {
            let due =
                std::time::Duration::from_secs_f64(self.advance(start.elapsed().as_secs_f64())?);
            std::thread::sleep(due.saturating_sub(start.elapsed()));
        }
        Ok(())
    }

    /// Returns the symbols that the frame took.
    fn send_frame(&mut self, role: Role, settings: &Settings) -> Result<u64> {
        let slot = &mut self.links[role as usize];
        let meter = &self.meters[role as usize];
        let ledger = self.shared.ledger(role);
        let mode = settings.modes.of(role);
        meter.sends(mode);
        let Some(mode) = mode else {
            *slot = None;
            self.bench.forget_rival();
            lock(ledger).picture.fill(0);
            return Ok(0);
        };
        let link = match slot.take().filter(|link| link.suits(mode, &settings.choices)) {
            Some(link) => slot.insert(link),
            None => {
                lock(ledger).restart();
                let link = slot.insert(Loopback::new(mode, &settings.choices, self.seed)?);
                if role == Role::Chosen {
                    self.bench.watch(link.monitor());
                }
                link
            }
        };
        link.steer(&settings.choices.channel)?;
        let mut frames = Vec::new();
        let symbols = link.send(self.shared.next_bytes(role, mode.room()), &mut frames);
        for frame in &frames {
            lock(ledger).receive(frame.bytes());
            meter.count(frame);
            match role {
                Role::Chosen => self.bench.look_at(frame),
                Role::Rival => self.bench.look_at_rival(frame),
            }
        }
        meter.count_sent(symbols);
        meter.set_lost(lock(ledger).settle(symbols, settings.choices.channel.delay_symbols));
        Ok(symbols)
    }
}
