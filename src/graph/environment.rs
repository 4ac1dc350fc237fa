//! Looks at what FutureSDR takes from its surroundings, before a bad value makes it panic or hang.

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};

use futuresdr::runtime::config;
use tracing::level_filters::LevelFilter;

use crate::{Error, Result, os};

const PREFIX: &str = "futuresdr_";
/// More than the buffers of any command take. Each stream of samples has 1 MiB.
const BUFFERS_MIB: usize = 8;

/// Fails if no flowgraph could run.
pub(super) fn check() -> Result<()> {
    check_settings()?;
    if os::HAS_BUFFERS_IN_FILES { check_room() } else { Ok(()) }
}

/// FutureSDR maps each buffer from a sparse file, and touching a page that the file system has no
/// room for kills the program. So the room is tried first, by writing.
fn check_room() -> Result<()> {
    let folder = env::temp_dir();
    let fill = |mut file: std::fs::File| {
        (0..BUFFERS_MIB * 16).try_for_each(|_| file.write_all(&[0; 1 << 16]))
    };
    tempfile::tempfile_in(&folder).and_then(fill).map_err(Error::io(format_args!(
        "make the flowgraph's buffers in {} (set TMPDIR to a folder with {BUFFERS_MIB} MiB free)",
        folder.display()
    )))
}

/// FutureSDR reads any `config.toml` in the working directory, once, and panics on some. This has
/// it look elsewhere. Call it before any other thread starts.
pub(crate) fn ignore_local_config() -> Result<()> {
    // With bad settings no flowgraph will start, and other commands have no use for them.
    if Path::new("config.toml").exists() && check_settings().is_ok() {
        let detour = || {
            let home = env::current_dir()?;
            let empty = tempfile::tempdir();
            env::set_current_dir(
                empty.as_ref().map_or(Path::new(os::SYSTEM_FOLDER), |empty| empty.path()),
            )?;
            config::config();
            env::set_current_dir(home)
        };
        detour().map_err(Error::io("step around the config.toml in this folder"))?;
    }
    Ok(())
}

fn check_settings() -> Result<()> {
    for (name, value) in env::vars_os() {
        let name = name.to_string_lossy();
        if let Some(key) = name.to_lowercase().strip_prefix(PREFIX) {
            check_setting(key, &value.to_string_lossy(), &name)?;
        }
    }
    let home = env::home_dir().map(|home| home.join(".config"));
    let folder =
        env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let path = folder.or(home).unwrap_or_default().join("futuresdr/config.toml");
    let text = std::fs::read_to_string(&path).unwrap_or_default();
    for (key, value) in text.parse::<toml::Table>().unwrap_or_default() {
        let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        check_setting(&key, &value, &format!("{key} in {}", path.display()))?;
    }
    Ok(())
}

fn check_setting(key: &str, value: &str, place: &str) -> Result<()> {
    let number = |least: usize, most: usize| {
        let fits = value.parse().is_ok_and(|number| (least..=most).contains(&number));
        (!fits).then(|| format!("a whole number from {least} to {most}"))
    };
    let wanted = match key {
        "queue_size" => number(16, 1 << 20),
        "buffer_size" => number(0, 1 << 28),
        "stack_size" => number(1 << 20, 1 << 30),
        "slab_reserved" => number(0, 1 << 28),
        "ctrlport_enable" => value.parse::<bool>().err().map(|_| "true or false".into()),
        "log_level" => value.parse::<LevelFilter>().err().map(|_| "a level such as warn".into()),
        _ => None,
    };
    wanted.map_or(Ok(()), |wanted| {
        Err(Error::Usage(format!(
            "{place} is '{value}', but FutureSDR needs {wanted}; change or remove it"
        )))
    })
}
