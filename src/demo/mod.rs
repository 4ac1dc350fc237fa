//! The demo: one picture through two loopbacks, in the chosen mode and in uniform QAM.

mod controls;
mod ledger;
mod pace;
mod picture;
mod sender;
mod shared;

use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

pub use self::controls::Settings;
pub use self::pace::{Pace, SYMBOL_RATE};
use self::shared::{Role, Shared};
use crate::blocks::Control;
use crate::instruments::{Instruments, Rates, lock};
use crate::phy::{Monitor, Reception};
use crate::{Error, Result};

/// Both links, and the instruments that watch them.
pub struct Demo {
    pub(crate) shared: Arc<Shared>,
    monitor: Monitor,
    pub instruments: Instruments,
}

impl Demo {
    pub fn new(settings: Settings) -> Arc<Self> {
        let shared = Arc::new(Shared::new(settings));
        let monitor = Monitor::default();
        let rates = Rates { sps: controls::SPS, symbol_rate_hz: Some(SYMBOL_RATE) };
        let instruments = Instruments::of_demo(
            &monitor,
            shared.meter(Role::Chosen),
            shared.meter(Role::Qam),
            rates,
        );
        Arc::new(Self { shared, monitor, instruments })
    }

    /// Runs both links until `control` stops them or one fails. They get the same seed.
    pub fn run(&self, seed: u64, control: &Control) -> Result<()> {
        let run = |role, monitor: &Monitor, show: &dyn Fn(Reception)| {
            let ran = self.run_link(role, seed, monitor, control, show);
            control.stop();
            ran
        };
        std::thread::scope(|scope| {
            let count = |frame| self.shared.meter(Role::Qam).count(&frame);
            let qam = scope.spawn(move || run(Role::Qam, &Monitor::default(), &count));
            let chosen = run(Role::Chosen, &self.monitor, &|frame| self.instruments.show(frame));
            chosen.and(qam.join().map_err(|_| Error::Failed("the QAM link panicked".into()))?)
        })
    }

    fn run_link(
        &self,
        role: Role,
        seed: u64,
        monitor: &Monitor,
        control: &Control,
        show: &dyn Fn(Reception),
    ) -> Result<()> {
        let mut frames = sender::start(&self.shared, role, seed, monitor, control)?;
        let ledger = self.shared.ledger(role);
        loop {
            match frames.poll(Duration::from_millis(100)) {
                Poll::Ready(None) => return frames.finish(),
                Poll::Ready(Some(frame)) => {
                    lock(ledger).receive(frame.bytes());
                    show(frame);
                }
                Poll::Pending => {}
            }
            self.shared.meter(role).set_lost(lock(ledger).settle());
        }
    }
}
