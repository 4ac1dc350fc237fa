//! The demo as a WebAssembly module, for `view/live/page/worker.js`.
//!
//! Bytes cross in one buffer, which this side owns. The worker asks for room in it, writes there,
//! and makes a call, which leaves its answer in the same buffer. So no pointer is ever followed here.

// `no_mangle` is unsafe because two symbols could share a name. These have a prefix of their own.
#![allow(unsafe_code)]

use std::sync::Mutex;

use crate::demo::{Answer, Demo, Start};
use crate::instruments::lock;
use crate::{Error, Result};

static BUFFER: Mutex<Vec<u8>> = Mutex::new(Vec::new());
static DEMO: Mutex<Option<Demo>> = Mutex::new(None);

/// Runs a call on the buffer's bytes, and leaves its answer or its error's message there.
fn exchange(call: impl FnOnce(&[u8], &mut Option<Demo>) -> Result<Vec<u8>>) -> bool {
    let mut buffer = lock(&BUFFER);
    let outcome = call(&buffer, &mut lock(&DEMO));
    let is_ok = outcome.is_ok();
    *buffer = outcome.unwrap_or_else(|error| error.to_string().into_bytes());
    is_ok
}

fn started(demo: &mut Option<Demo>) -> Result<&mut Demo> {
    demo.as_mut().ok_or_else(|| Error::Failed("the demo has not started".into()))
}

/// Gives the buffer this length, keeping its contents, and returns its address.
#[unsafe(no_mangle)]
extern "C" fn gam_buffer(bytes: usize) -> *mut u8 {
    let mut buffer = lock(&BUFFER);
    buffer.resize(bytes, 0);
    buffer.as_mut_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn gam_buffer_bytes() -> usize {
    lock(&BUFFER).len()
}

/// Starts the demo from the `start.json` in the buffer.
#[unsafe(no_mangle)]
extern "C" fn gam_start() -> bool {
    exchange(|text, demo| {
        *demo = Some(Start::parse(text)?.demo()?);
        Ok(Vec::new())
    })
}

/// Answers the request in the buffer: a line such as `POST /controls`, and then the body.
#[unsafe(no_mangle)]
extern "C" fn gam_answer() -> bool {
    exchange(|request, demo| {
        let mut parts = request.splitn(2, |&byte| byte == b'\n');
        let line = String::from_utf8_lossy(parts.next().unwrap_or_default());
        let (method, path) = line.split_once(' ').unwrap_or_default();
        let answer = started(demo)?.shared.answer(method, path, parts.next().unwrap_or_default());
        match answer.ok_or_else(|| Error::Usage(format!("the demo has no route {line}")))?? {
            Answer::Json(text) => Ok(text.into_bytes()),
            Answer::Bytes(bytes) => Ok(bytes),
        }
    })
}

/// [`Demo::advance`]. The time of the next call is left as a little-endian double.
#[unsafe(no_mangle)]
extern "C" fn gam_advance(now_s: f64) -> bool {
    exchange(|_, demo| Ok(started(demo)?.advance(now_s)?.to_le_bytes().into()))
}
