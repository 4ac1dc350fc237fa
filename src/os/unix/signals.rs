//! Ctrl-C and the other signals that would end the program.

use std::ffi::c_int;
use std::io;

use nix::libc;
use signal_hook::consts::*;

/// These are left alone if the parent had them ignored, as `nohup` does.
const OTHER_SIGNALS: [c_int; 7] = [SIGHUP, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGXCPU, SIGXFSZ];

/// From now on, each such signal calls `react` on a thread of its own.
pub fn catch_signals(mut react: impl FnMut() + Send + 'static) -> io::Result<()> {
    let others = OTHER_SIGNALS.iter().filter(|&&signal| !is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(TERM_SIGNALS.iter().chain(others))?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| react())).map(drop)
}

#[expect(unsafe_code, reason = "no safe wrapper reads a signal's action without changing it")]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: All zeros are a valid `sigaction`, and with a null new action the call only writes
    // the present one there.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut present) == 0
            && present.sa_sigaction == libc::SIG_IGN
    }
}
