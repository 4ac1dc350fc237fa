//! Ctrl-C and SIGTERM: the first asks for an orderly stop, and another ends the program at once.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::blocks::Control;
use crate::{Error, Result};

/// `timeout` and some shells send one signal twice, to the process and to its group.
const SAME_SIGNAL: Duration = Duration::from_secs(1);

pub struct Signals(Arc<OnceLock<Instant>>);

impl Signals {
    /// From now on, a signal stops `control`.
    pub fn stop(control: &Control) -> Result<Self> {
        let mut signals = signal_hook::iterator::Signals::new(signal_hook::consts::TERM_SIGNALS)
            .map_err(Error::io("catch signals"))?;
        let (first, control) = (Arc::new(OnceLock::new()), control.clone());
        let caught = Self(first.clone());
        std::thread::spawn(move || {
            for _ in &mut signals {
                if first.get_or_init(Instant::now).elapsed() > SAME_SIGNAL {
                    std::process::exit(1);
                }
                control.stop();
            }
        });
        Ok(caught)
    }

    pub fn were_caught(&self) -> bool {
        self.0.get().is_some()
    }
}
