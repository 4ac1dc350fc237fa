//! Ctrl-C and the other signals that would end the program. The first asks for an orderly stop,
//! and another ends the program as soon as no radio is transmitting.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::blocks::Control;
use crate::{Error, Result, os};

/// `timeout` and some shells send one signal twice, to the process and to its group.
const SAME_SIGNAL: Duration = Duration::from_secs(1);
/// How long a radio gets to close.
const CLOSING: Duration = Duration::from_secs(3);

pub struct Signals(Arc<OnceLock<Instant>>);

impl Signals {
    /// From now on, a signal stops `control`.
    pub fn stop(control: &Control) -> Result<Self> {
        let first = Arc::new(OnceLock::new());
        let caught = Self(first.clone());
        let control = control.clone();
        let react = move || {
            if first.get_or_init(Instant::now).elapsed() > SAME_SIGNAL {
                exit(&control);
            }
            control.stop();
        };
        os::catch_signals(react).map(|()| caught).map_err(Error::io("catch signals"))
    }

    pub fn were_caught(&self) -> bool {
        self.0.get().is_some()
    }
}

fn exit(control: &Control) -> ! {
    control.abort();
    let deadline = Instant::now() + CLOSING;
    while control.is_on_air() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    std::process::exit(1)
}
