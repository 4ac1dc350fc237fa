//! The options of `tx` and `rx` for one real channel, such as a sound card's.

use crate::Result;
use crate::error::require;
use crate::host::{Rates, SoundBand};

#[derive(clap::Args, Clone, Copy, Debug)]
#[group(id = "real-channel")]
#[command(next_help_heading = "Sound")]
pub struct Args {
    /// One real channel with the signal at --shift, as a mono WAV or as bare values. A mono WAV
    /// is read so without it
    #[arg(long, conflicts_with = "device")]
    real: bool,
    /// --real with all rates set, and for sending a mode and a frame length that suit. Options
    /// that are given still count
    #[arg(long, value_name = "CHANNEL", conflicts_with = "device")]
    sound: Option<Preset>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Preset {
    /// A voice channel of 300 to 2700 Hz, as of an SSB transceiver
    Voice,
    /// From a loudspeaker to a microphone near it
    Room,
}

impl Args {
    pub fn is_real(self) -> bool {
        self.real || self.sound.is_some()
    }

    pub fn band(self) -> Option<SoundBand> {
        self.sound.map(|preset| match preset {
            Preset::Voice => SoundBand::VOICE,
            Preset::Room => SoundBand::ROOM,
        })
    }

    /// Fails if a real channel was asked for and cannot hold this signal.
    pub fn check_output(self, rates: &Rates) -> Result<()> {
        require!(
            !self.is_real() || rates.info.shift_hz.is_some(),
            "--real needs --shift, the frequency of the signal's centre; or give --sound voice or \
             --sound room, which set all rates"
        );
        if self.is_real() { rates.check_real() } else { Ok(()) }
    }
}

/// Gives an option of `tx` the default that each preset has for it.
pub fn with_preset_default(option: clap::Arg) -> clap::Arg {
    let [voice, room] = match option.get_id().as_str() {
        "mode" => ["pb-3", "pb-1"],
        "frame" => ["short", "short"],
        "air" => ["2", "2"],
        _ => return option,
    };
    option.default_value_ifs([("sound", "voice", voice), ("sound", "room", room)])
}
