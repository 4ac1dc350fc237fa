//! `gam tx photo.jpg --mode pb-5 -o photo.sigmf-meta`

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::numbers::{at_least_one, count, milliseconds, seconds};
use super::payload;
use super::rates::Rates;
use super::signals::Signals;
use crate::blocks::Control;
use crate::error::require;
use crate::frame::layout::frame_symbols;
use crate::frame::{AirFormat, Mode};
use crate::host::Payload;
use crate::iq::{Format, Paths, Writer};
use crate::phy::{Backoff, TxSettings};
use crate::transport::{Callsign, ModeChange, Schedule};
use crate::{Error, Result, graph, radio};

/// How long live input may wait for a full frame, unless told otherwise.
const FLUSH_AFTER_MS: f64 = 50.0;
/// A stop drops what waits in the radio's queue, which can be this much.
const DRAINING_S: f64 = 0.5;
/// A recording of the test pattern has to end somewhere.
const RECORDED_PATTERN_FRAMES: u64 = 256;

/// Send a file, a pipe, datagrams or a test pattern, to a radio or a recording
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam tx photo.jpg --mode pb-5 -o photo.sigmf-meta
  gam tx photo.jpg --device driver=hackrf --freq 915M --air 2 --redundancy 15%
  tar c docs | gam tx - -o - | gam rx - -o - | tar t
  gam tx note.txt --sound room -o note.wav
  gam tx --udp 5000 --frame short --device driver=uhd --freq 915M")]
#[command(group = clap::ArgGroup::new("payload").required(true).args(["file", "udp", "prbs"]))]
#[command(group = clap::ArgGroup::new("to").required(true).args(["output", "device"]))]
#[command(mut_args = super::sound::with_preset_default)]
pub struct Args {
    /// The file to send, or - for standard input
    file: Option<PathBuf>,
    /// Send the datagrams that arrive at this port or address
    #[arg(long, value_name = "ADDR", value_parser = payload::address)]
    udp: Option<SocketAddr>,
    /// Send a test pattern for `rx --prbs`
    #[arg(long)]
    prbs: bool,
    /// Frames of the test pattern [default: 256 to a recording, no end to a radio]
    #[arg(long, value_name = "N", value_parser = count, conflicts_with_all = ["file", "udp"])]
    frames: Option<u64>,
    /// Stop after this long, such as 10s or 5min
    #[arg(long, value_name = "TIME", value_parser = seconds, conflicts_with = "frames")]
    duration: Option<f64>,
    /// The recording to write, or - for standard output
    #[arg(short, long, value_name = "IQ")]
    output: Option<PathBuf>,
    /// Its sample type, if the extension does not tell, such as cf32, cs16, cs8, cu8 or wav
    #[arg(long, value_name = "TYPE", conflicts_with = "device")]
    format: Option<Format>,
    /// Send the file this many times in all, so that the receiver can fill its holes
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with_all = ["udp", "prbs"])]
    #[arg(value_parser = at_least_one)]
    repeat: u64,
    /// Add this share of repair packets, such as 15%, from which the receiver rebuilds lost frames
    #[arg(long, value_name = "PERCENT", value_parser = payload::redundancy, conflicts_with = "prbs")]
    redundancy: Option<f64>,
    /// The time of live input that one set of repair packets covers, and that a loss delays it by
    /// [default: 1s for --udp; a stream's window grows while it keeps coming]
    #[arg(long, value_name = "TIME", value_parser = seconds, requires = "redundancy")]
    repair_window: Option<f64>,
    /// Drop a datagram that has waited this long for the link [default: 2s, or four frames if longer]
    #[arg(long, value_name = "TIME", value_parser = seconds, conflicts_with_all = ["file", "prbs"])]
    max_delay: Option<f64>,
    /// Put the mean power this far below full scale by clipping and filtering; `best` needs the
    /// least peak power [default: best on a radio in format 2, and else no clipping]
    #[arg(long, value_name = "DB|best")]
    backoff: Option<Backoff>,
    /// Send this call sign in the clear at the start, at the end and every ten minutes
    #[arg(long)]
    callsign: Option<Callsign>,
    /// Send a part-filled frame once input has waited this long [default: 50ms for a radio or --udp]
    #[arg(long, value_name = "TIME", value_parser = milliseconds)]
    flush_after: Option<f64>,
    /// The transfer's 24-bit id [default: from a file's contents; random for a pipe]
    #[arg(long, value_parser = clap::value_parser!(u32).range(..1 << 24))]
    id: Option<u32>,
    /// Change the mode at these times from the start, such as 40s=ring-1,90s=pb-3
    #[arg(long, value_name = "TIME=MODE", value_delimiter = ',', value_parser = timed_mode)]
    #[arg(conflicts_with = "design")]
    mode_at: Vec<TimedMode>,
    #[command(flatten)]
    scheme: super::scheme::Args,
    #[command(flatten)]
    rates: super::rates::Args,
    #[command(flatten)]
    sound: super::sound::Args,
    #[command(flatten)]
    radio: super::radio::Args,
}

#[derive(Clone)]
struct TimedMode {
    time_s: f64,
    name: String,
}

fn timed_mode(text: &str) -> std::result::Result<TimedMode, String> {
    let (time, name) = text.split_once('=').ok_or("give a time and a mode, such as 40s=pb-3")?;
    Ok(TimedMode { time_s: seconds(time.trim())?, name: name.trim().into() })
}

fn duration(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds.min(1e6))
}

impl Args {
    pub fn run(mut self) -> Result<()> {
        if self.sound.is_real() {
            self.rates = self.rates.for_sound(self.sound.band());
        }
        let names: Vec<_> = self.mode_at.iter().map(|timed| timed.name.as_str()).collect();
        let (mut settings, _) = self.scheme.settings_among(&names)?;
        let radio = self.rates.for_radio(&self.radio)?;
        let has_default = settings.mode.air().descriptor().has_backoff_by_default;
        settings.backoff =
            self.backoff.or((radio.is_some() && has_default).then_some(Backoff::Best));
        settings.validate()?;
        let schedule = self.schedule(&names)?;
        schedule.validate(&settings.mode)?;
        let symbol_rate_hz = match &radio {
            Some(radio) => radio.symbol_rate_hz,
            None => self.rates.options(None).for_output()?.info.symbol_rate_hz,
        };
        let symbol_rate_hz = symbol_rate_hz.unwrap_or(radio::DEFAULT_SYMBOL_RATE_HZ);
        let frame_s = frame_symbols(settings.mode.id(), settings.pilots) as f64 / symbol_rate_hz;
        let payload = self.payload(frame_s)?;
        self.check_duration(&payload, &settings.mode, frame_s)?;
        settings.id = self.id.unwrap_or(payload.id());
        settings.repeats = payload.repeats();
        tracing::debug!(
            "{:?}: {} points, {} bytes a frame, threshold {:.2} dB, transfer {}",
            settings.mode,
            settings.mode.constellation().points().len(),
            settings.mode.payload_bytes(),
            settings.mode.threshold_db(),
            settings.id
        );
        let control = Control::default();

        let signals;
        if let Some(radio) = radio {
            // Caught first, so that no signal can leave the radio transmitting.
            signals = Signals::stop(&control)?;
            let open = radio::Sink::open(&radio)?;
            settings.waveform = Rates::of_radio(open.tuning(), &radio).waveform;
            let bits_per_s =
                settings.mode.net_rate_bits(settings.pilots) * open.tuning().symbol_rate_hz;
            tracing::info!(
                "sending {:?} frames at {:.3} Mbit/s, {:.1} dB below full scale",
                settings.mode,
                bits_per_s / 1e6,
                settings.backoff_db()
            );
            if self.scheme.has_default_format() && settings.mode.air() == AirFormat::V1 {
                suggest_format_2(&settings);
            }
            self.start_timer(&control);
            graph::send_by_radio(payload, &settings, &schedule, open, &control)?;
        } else {
            let rates = self.rates.for_output(self.radio.freq)?;
            let writer = self.writer(&rates)?;
            signals = Signals::stop(&control)?;
            settings.waveform = rates.waveform;
            self.start_timer(&control);
            graph::send_to_recording(
                payload,
                &settings,
                &schedule,
                writer,
                symbol_rate_hz,
                &control,
            )?;
        }
        if signals.were_caught() && self.file.is_some() {
            return Err(Error::Failed("interrupted before everything was sent".into()));
        }
        Ok(())
    }

    /// A file must have the time to go out once. Its repeats may be cut off.
    fn check_duration(&self, payload: &Payload, mode: &Mode, frame_s: f64) -> Result<()> {
        let stored = self.file.as_ref().filter(|_| !payload.is_live());
        require!(
            self.duration.is_none() || self.mode_at.is_empty() || stored.is_none() && !self.prbs,
            "with --mode-at, --duration applies only to live input; leave it out, or give the pattern --frames"
        );
        let Some((path, seconds)) = stored.zip(self.duration) else { return Ok(()) };
        require!(
            self.radio.device.is_some(),
            "a file goes into a recording as fast as it can, so --duration does not apply; leave it out"
        );
        let frames = mode.frames_for(path.metadata().map_or(0, |file| file.len()));
        let needed_s =
            frames as f64 * frame_s * (1.0 + self.redundancy.unwrap_or(0.0)) + DRAINING_S;
        require!(
            seconds >= needed_s,
            "the file needs {needed_s:.1} s to go out once, which is more than --duration; give more time, or a faster mode"
        );
        Ok(())
    }

    /// Stops the transmission after `--duration`. The pattern is counted out in frames instead.
    fn start_timer(&self, control: &Control) {
        if let Some(seconds) = self.duration.filter(|_| !self.prbs) {
            let control = control.clone();
            std::thread::spawn(move || {
                std::thread::sleep(Duration::from_secs_f64(seconds.min(1e9)));
                control.stop();
            });
        }
    }

    fn schedule(&self, names: &[&str]) -> Result<Schedule> {
        let is_live = self.radio.device.is_some() || self.udp.is_some();
        let flush_ms = self.flush_after.or(is_live.then_some(FLUSH_AFTER_MS));
        let change = |timed: &TimedMode| {
            Ok(ModeChange::new(
                duration(timed.time_s),
                self.scheme.named_among(&timed.name, names)?,
            ))
        };
        Ok(Schedule {
            mode_changes: self.mode_at.iter().map(change).collect::<Result<_>>()?,
            flush_after: flush_ms.map(|ms| duration(ms / 1e3)),
            repair_window: self.repair_window.map(duration),
            max_delay: self.max_delay.map(duration),
            redundancy: self.redundancy.unwrap_or(0.0),
            callsign: self.callsign.clone(),
        })
    }

    fn payload(&self, frame_s: f64) -> Result<Payload> {
        if let Some(path) = &self.file {
            return Payload::open(path, self.repeat);
        }
        if let Some(address) = self.udp {
            return Payload::datagrams(address);
        }
        let unless_told = if self.output.is_some() { RECORDED_PATTERN_FRAMES } else { u64::MAX };
        let in_time = self.duration.map(|seconds| ((seconds / frame_s + 1e-9) as u64).max(1));
        Ok(Payload::pattern(self.frames.or(in_time).unwrap_or(unless_told)))
    }

    fn writer(&self, rates: &Rates) -> Result<Writer> {
        self.sound.check_output(rates)?;
        let path = self.output.clone().unwrap_or_default();
        require!(
            path != *"-" || !std::io::stdout().is_terminal(),
            "samples would flood the terminal; pipe them on, or give -o a file"
        );
        let inputs = Paths::default().reads(&self.file).reads(self.scheme.design_file());
        inputs.writes_recording(&path, self.format).check()?;
        if rates.assumption.is_some() && Format::notes_rates(&path, self.format) {
            let hz = rates.info.symbol_rate_hz.unwrap_or_default();
            tracing::info!(
                "no rate was given, so the recording is labelled {} Msymbol/s",
                hz / 1e6
            );
        }
        Writer::create_as(&path, self.format, &rates.info, self.sound.is_real())
    }
}

/// Says what a radio would gain from the format that older receivers cannot read.
fn suggest_format_2(settings: &TxSettings) {
    // A design's code would take seconds to derive again, so it gets no figure.
    let twin = Mode::named_in(settings.mode.name(), settings.mode.length(), AirFormat::V2Spread);
    let power = twin.ok().filter(|_| settings.backoff.is_none()).map(|mode| {
        let louder = TxSettings { mode, backoff: Some(Backoff::Best), ..settings.clone() };
        format!("{:.0} dB more", settings.backoff_db() - louder.backoff_db())
    });
    tracing::info!(
        "--air 2 would send {} power under the same peak and withstand clicks, but needs a receiver that reads it, as 0.2.0 does",
        power.as_deref().unwrap_or("more")
    );
}
