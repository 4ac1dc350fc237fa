//! The demo as a static site: the live page, this crate as WebAssembly, and the settings to start with.
//!
//! `cargo build` must need only Rust's own target, so the module cannot be part of the program.
//! It is built on demand, from the source that the program was built from.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::files::{FILES, INDEX};
use crate::demo::Start;
use crate::error::require;
use crate::{Error, Result};

const SOURCE: &str = env!("CARGO_MANIFEST_DIR");
const TARGET: &str = "wasm32-unknown-unknown";
const INDEX_FILE: &str = "index.html";
const MODULE_FILE: &str = "modem.wasm";

/// Writes the site into a folder, which may hold other files. Returns the site's size in bytes.
pub fn export(folder: &Path, start: &Start) -> Result<usize> {
    check_folder(folder)?;
    let module = build_module()?;
    let module = std::fs::read(&module).map_err(Error::io(format!("read {}", module.display())))?;
    let index = INDEX.replace(r#"data-modem="server""#, r#"data-modem="worker""#);
    let start = format!("{:#}\n", json!(start));
    let pages = folder.join("page");
    std::fs::create_dir_all(&pages).map_err(Error::io(format!("create {}", pages.display())))?;
    let mut total_bytes = 0;
    let mut write = |name: &str, bytes: &[u8]| {
        total_bytes += bytes.len();
        let path = folder.join(name);
        std::fs::write(&path, bytes).map_err(Error::io(format!("write {}", path.display())))
    };
    // First, since it marks the folder as one whose site may be replaced.
    write(Start::FILE, start.as_bytes())?;
    write(MODULE_FILE, &module)?;
    FILES.iter().try_for_each(|file| write(file.path, file.text.as_bytes()))?;
    write(INDEX_FILE, index.as_bytes())?;
    Ok(total_bytes)
}

/// Only an earlier export may be overwritten.
fn check_folder(folder: &Path) -> Result<()> {
    require!(
        folder.is_dir() || !folder.exists(),
        "{} is a file; name a folder for the site",
        folder.display()
    );
    if std::fs::read(folder.join(Start::FILE)).is_ok_and(|text| Start::parse(&text).is_ok()) {
        tracing::info!("replacing the demo in {}", folder.display());
        return Ok(());
    }
    let names = FILES.iter().map(|file| file.path).chain([INDEX_FILE, MODULE_FILE, Start::FILE]);
    for path in names.map(|name| folder.join(name)) {
        require!(
            !path.exists(),
            "{} is not from an earlier export, and would be overwritten; name another folder",
            path.display()
        );
    }
    Ok(())
}

/// One of Rust's programs, in the source's folder. Cargo names its own in the environment.
fn tool(name: &str) -> Command {
    let mut command = Command::new(std::env::var_os(name.to_uppercase()).unwrap_or(name.into()));
    command.current_dir(SOURCE).stdin(Stdio::null());
    command
}

fn check_tools() -> Result<()> {
    if !Path::new(SOURCE).join("src/web.rs").is_file() {
        return Err(Error::Failed(format!(
            "the export compiles the modem's source, which is no longer in {SOURCE}; in a copy of \
             the source, run `cargo run --release -- demo --export FOLDER`"
        )));
    }
    let asked = tool("rustc").args(["--print", "target-libdir", "--target", TARGET]).output();
    let Ok(answer) = asked else {
        return Err(Error::Failed(format!(
            "the export needs Rust; install it from https://rustup.rs, and run \
             `rustup target add {TARGET}`"
        )));
    };
    if !Path::new(String::from_utf8_lossy(&answer.stdout).trim()).is_dir() {
        return Err(Error::Failed(format!(
            "the export needs Rust's WebAssembly target; run `rustup target add {TARGET}`, and \
             then this command again"
        )));
    }
    Ok(())
}

/// Returns where Cargo has left the module.
fn build_module() -> Result<PathBuf> {
    check_tools()?;
    tracing::info!("compiling the modem to WebAssembly, which takes minutes the first time");
    let mut flags = vec!["-Ctarget-feature=+simd128".to_owned()];
    // Panic messages name their files, and a site should not publish its maker's folders.
    flags.extend(
        std::env::home_dir().map(|home| format!("--remap-path-prefix={}=~", home.display())),
    );
    let mut cargo = tool("cargo");
    cargo
        .args(["rustc", "--locked", "--lib", "--crate-type", "cdylib", "--target", TARGET])
        .args(["--profile", "web", "--no-default-features", "--features", "web"])
        .args(["--message-format", "json-render-diagnostics"])
        // This comes before any flags that were meant for the native target.
        .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
        .stderr(Stdio::inherit());
    if !tracing::enabled!(tracing::Level::INFO) {
        cargo.arg("--quiet");
    }
    let built = cargo.output().map_err(Error::io("run cargo"))?;
    let module = serde_json::Deserializer::from_slice(&built.stdout)
        .into_iter::<Value>()
        .map_while(|message| message.ok())
        .filter_map(|message| message["filenames"][0].as_str().map(PathBuf::from))
        .find(|path| path.extension().is_some_and(|extension| extension == "wasm"));
    module.filter(|_| built.status.success()).ok_or_else(|| {
        Error::Failed(
            "cargo could not compile the modem to WebAssembly; see its messages above".into(),
        )
    })
}
