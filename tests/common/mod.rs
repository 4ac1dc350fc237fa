//! What the test programs share: seeded data, and running `gam` as a user does.

#![allow(dead_code, reason = "each test program uses a part")]

use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

pub fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

pub fn data(len: usize) -> Vec<u8> {
    rng(len as u64).random_iter().take(len).collect()
}

/// A new folder that holds this many bytes of [`data`] in the file `in`.
pub fn folder_with(len: usize) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("in"), data(len)).unwrap();
    folder
}

pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gam"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

pub fn gam(folder: &Path, arguments: &str) -> Output {
    command(folder, arguments).output().unwrap()
}

/// Starts `gam` with all three streams piped.
pub fn spawn(folder: &Path, arguments: &str) -> Child {
    let pipe = Stdio::piped;
    command(folder, arguments).stdin(pipe()).stdout(pipe()).stderr(pipe()).spawn().unwrap()
}

/// Presses Ctrl-C, and waits for the end.
pub fn interrupt(child: Child) -> Output {
    let kill = Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status();
    assert!(kill.unwrap().success());
    child.wait_with_output().unwrap()
}

/// Waits for something that another process does. The limit only keeps a failure from hanging.
#[track_caller]
pub fn wait_until(mut has_happened: impl FnMut() -> bool) {
    let pause = || std::thread::sleep(std::time::Duration::from_millis(20));
    assert!((0..6000).any(|_| has_happened() || (pause(), false).1), "it never happened");
}

/// The output of a command that must succeed.
#[track_caller]
pub fn text(folder: &Path, arguments: &str) -> String {
    let output = gam(folder, arguments);
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn json(folder: &Path, arguments: &str) -> Value {
    serde_json::from_str(&text(folder, &format!("{arguments} --json"))).unwrap()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[track_caller]
pub fn assert_failed(output: &Output, status: i32, words: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(status) && said.contains(words) && !said.contains("panicked"),
        "wanted status {status} and '{words}', got {} and: {said}",
        output.status
    );
}
