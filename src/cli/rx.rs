//! `gam rx photo.sigmf-meta -o photo.jpg`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::task::Poll;
use std::time::Duration;

use num_complex::Complex32;

use super::frame_log::FrameLog;
use super::numbers::{positive, seconds, size};
use super::rates::{Rates, announce};
use super::report::{self, Inquiry, StatusLine};
use super::signals::Signals;
use super::view::View;
use super::{destination, payload, scheme};
use crate::blocks::rate_search::LookedAhead;
use crate::blocks::{self, Control, Source};
use crate::host::{RateQuery, SoftWriter};
use crate::iq::{ArrayWriter, Format, Paths, Reader, Reading, Writer};
use crate::phy::{Monitor, Reception, RxSettings};
use crate::{Result, graph, radio};

/// Receive from a radio or a recording; each frame's header names its mode
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam rx photo.sigmf-meta -o photo.jpg
  gam rx capture.cs8 --sample-rate 8M --symbol-rate 250k --search 2M -o - --report report.json
  gam rx --device driver=hackrf --freq 915M -o photo.jpg --record air.sigmf-meta
  gam rx --device driver=uhd --freq 915M --prbs --duration 10
  gam rx --device driver=rtlsdr --freq 915M --gain auto --listen --log frames.csv -o inbox
  gam rx --device driver=rtlsdr --freq 915M --view")]
#[command(group = clap::ArgGroup::new("from").required(true).args(["input", "device"]))]
#[command(group = clap::ArgGroup::new("to").args(["output", "udp", "prbs"]))]
pub struct Args {
    /// The recording, or - for standard input; several files are its consecutive parts, or
    /// recordings of one transmission, whose failed frames are added up
    #[arg(value_name = "IQ")]
    input: Vec<PathBuf>,
    /// Its sample type, if the extension does not tell, such as cf32, cs16, cs8, cu8 or wav
    #[arg(long, value_name = "TYPE", conflicts_with = "device")]
    format: Option<Format>,
    /// Line up I and Q, where Q is this many samples late; negative if I is
    #[arg(long, value_name = "SAMPLES", allow_hyphen_values = true, conflicts_with_all = ["device", "real", "sound"])]
    iq_skew: Option<i8>,
    /// Which channel of a recording that has several
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "device")]
    channel: usize,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE", required_unless_present_any = ["udp", "prbs", "report", "record", "view", "symbols", "llrs", "log"])]
    output: Option<PathBuf>,
    /// Send the datagrams received to this port or address
    #[arg(long, value_name = "ADDR", value_parser = payload::address)]
    udp: Option<SocketAddr>,
    /// Count the errors in the pattern from `tx --prbs`
    #[arg(long)]
    prbs: bool,
    /// Write frame counts and measurements to this file; without one, print them
    #[arg(long, value_name = "JSON", num_args = 0..=1, default_missing_value = "-")]
    report: Option<PathBuf>,
    /// Write a row for each frame as it comes, missed ones too: CSV, or JSON lines to a .jsonl file
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// Go on after the first whole transfer, at which a radio's receiver, or one with --sound on a
    /// pipe, otherwise ends
    #[arg(long)]
    listen: bool,
    /// Stop after this long a stretch of samples, such as 10s or 5min
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    duration: Option<f64>,
    /// Keep the samples in this recording as well
    #[arg(long, value_name = "IQ")]
    record: Option<PathBuf>,
    /// Write each frame's equalised data symbols to an .npy or .sigmf-meta file
    #[arg(long, value_name = "FILE")]
    symbols: Option<PathBuf>,
    /// Write ln(P(0)/P(1)) for each of their label bits to an .npy or .sigmf-meta file
    #[arg(long, value_name = "FILE")]
    llrs: Option<PathBuf>,
    /// Look for the signal this far to either side [default: a tenth of the symbol rate, and on a
    /// radio at least 50 ppm of the frequency]
    #[arg(long, value_name = "HZ", value_parser = positive)]
    search: Option<f64>,
    /// The transmitter's design file, if it uses one; may be repeated
    #[arg(long, value_name = "FILE")]
    design: Vec<String>,
    /// Longest decoding list, from 1 to 128
    #[arg(long, value_name = "N", default_value_t = RxSettings::default().list, value_parser = size)]
    list: usize,
    /// Frames decoded at once [default: one a core, up to 4]
    #[arg(long, value_name = "N", value_parser = size)]
    threads: Option<usize>,
    #[command(flatten)]
    rates: super::rates::Args,
    #[command(flatten)]
    sound: super::sound::Args,
    #[command(flatten)]
    radio: super::radio::Args,
    #[command(flatten)]
    view: super::view::Args,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let monitor = Monitor::default();
        let control = Control::default();
        let mut settings = RxSettings {
            designs: self
                .design
                .iter()
                .map(|word| scheme::load_design(word))
                .collect::<Result<_>>()?,
            list: self.list,
            counts_bit_errors: self.prbs,
            ..RxSettings::default()
        };
        settings.threads = self.threads.unwrap_or(settings.threads);
        settings.validate()?;
        let reader = (!self.input.is_empty()).then(|| self.open()).transpose()?;
        let type_source = reader.as_ref().map(Reader::type_source).unwrap_or_default();
        self.check_paths(reader.as_ref())?;
        let server = self.view.bind()?;
        let is_file = reader.as_ref().is_some_and(Reader::is_seekable);
        let mut destination =
            destination::open(self.output.as_deref(), self.udp, self.prbs, self.input.len())?;
        let signals = Signals::stop(&control)?;
        let (mut source, rates) = self.source(reader, &mut settings, &monitor, &control)?;
        settings.waveform = rates.waveform;
        if let Some((hz, rate)) = self.radio.freq.zip(rates.info.symbol_rate_hz)
            && self.radio.device.is_some()
        {
            settings.search = settings.search.max(radio::carrier_tolerance_hz(hz) / rate);
        }
        settings.search = self
            .search
            .map_or(Ok(settings.search), |hz| rates.in_symbol_rates(hz, "a search in hertz"))?;

        let mut soft = SoftWriter::create(self.symbols.as_deref(), self.llrs.as_deref())?;
        let mut frame_log =
            self.log.as_deref().map(|path| FrameLog::create(path, &rates)).transpose()?;
        if let Some(frame_log) = frame_log.as_ref().filter(|_| !is_file) {
            source = frame_log.timing(source, &rates);
        }
        // A sound card's pipe has no end of its own.
        let is_live = self.radio.device.is_some() || self.sound.band().is_some() && !is_file;
        let ends_when_whole = is_live && !self.listen;
        let mut frames = graph::receive(source, &settings, &monitor, &control)?;
        let mut view = server.map(|server| View::new(server, &monitor, &rates, is_file));
        let mut status = StatusLine::new(&monitor, rates.info.symbol_rate_hz);
        let mut delivered = Ok(());
        while delivered.is_ok() && !(ends_when_whole && destination.has_whole()) {
            match frames.poll(Duration::from_millis(100)) {
                Poll::Ready(None) => break,
                Poll::Ready(Some(frame)) => {
                    status.count(&frame);
                    log(&frame);
                    let logged = frame_log.as_mut().map_or(Ok(()), |log| log.add(&frame, &monitor));
                    delivered = destination.accept(&frame).and(soft.process(&frame)).and(logged);
                    if let Some(view) = &mut view {
                        view.show(frame, &signals);
                    }
                }
                Poll::Pending => destination.idle(),
            }
            status.show();
        }
        drop(status);

        let received = frames.finish();
        let outcome = destination.finish();
        let outcome = delivered.and(soft.finish()).and(outcome)?;
        let stdout_is_taken = self.output.as_deref().is_some_and(|path| path == "-");
        let inquiry = Inquiry::new(&monitor, &settings, rates.info).typed_by(type_source);
        report::conclude(&inquiry, &outcome, self.report.as_deref(), stdout_is_taken)?;
        let verdict = destination::verdict(&outcome, &monitor, || inquiry.explain());
        if let (Err(_), Err(loss)) = (&received, &verdict) {
            tracing::warn!("{loss}");
        }
        if let Some(view) = view.filter(|_| !self.input.is_empty() && received.is_ok()) {
            view.linger(&signals);
        }
        received.and(verdict)
    }

    fn open(&self) -> Result<Reader> {
        let is_real = self.sound.is_real();
        let reading = Reading { format: self.format, channel: self.channel, is_real };
        Reader::open_as(&self.input, reading)?.real_if_both_tracks_are_one()
    }

    fn check_paths(&self, reader: Option<&Reader>) -> Result<()> {
        let mut paths = Paths::default().reads(&self.design);
        if let Some(reader) = reader {
            paths = paths.reads_recording(reader);
        }
        if let Some(output) = self.output.as_ref().filter(|path| *path != "-") {
            let beside = |suffix| format!("{}.{suffix}", output.display());
            paths = paths.writes(["partial", "partial.state"].map(beside));
        }
        let is_piped = |path: &PathBuf| path == "-";
        let others = self.output.iter().chain(&self.report).chain(&self.record);
        crate::error::require!(
            !(self.log.as_ref().is_some_and(is_piped)
                && (others.clone().any(is_piped) || self.prbs)),
            "two outputs would go to standard output; give --log a file"
        );
        if let Some(record) = &self.record {
            let has_stdout = self.output.iter().chain(&self.report).any(is_piped) || self.prbs;
            crate::error::require!(
                !(is_piped(record) && has_stdout),
                "two outputs would go to standard output; give --record a file"
            );
            paths = paths.writes_recording(record, None);
        }
        for array in self.symbols.iter().chain(&self.llrs) {
            paths = paths.writes(ArrayWriter::paths(array)?);
        }
        paths.writes(&self.output).writes(&self.report).writes(&self.log).prints().check()?;
        let mut late = [&self.report, &self.symbols, &self.llrs, &self.log].into_iter().flatten();
        late.try_for_each(|path| super::output::check_folder(path))
    }

    fn source(
        &self,
        reader: Option<Reader>,
        settings: &mut RxSettings,
        monitor: &Monitor,
        control: &Control,
    ) -> Result<(Source<Complex32>, Rates)> {
        let is_automatic = self.radio.has_automatic_gain()?;
        let mut options = self.radio.clone();
        options.gain.retain(|_| !is_automatic);
        let (mut source, rates) = match (reader, self.rates.for_radio(&options)?) {
            (Some(reader), _) => self.recording(reader, settings, control)?,
            (None, radio) => {
                let radio = radio
                    .ok_or_else(|| crate::Error::Usage("give a recording or --device".into()))?;
                let (open, gain) = radio::Source::open_with_gain(&radio)?;
                let tuning = open.tuning();
                let mut source = blocks::radio_source(open, monitor, control);
                if is_automatic {
                    source = source.with_automatic_gain(gain, tuning, monitor);
                }
                (source, Rates::of_radio(tuning, &radio))
            }
        };
        if let Some(seconds) = self.duration {
            source = source.limited(rates.in_samples(seconds, "a duration")?);
        }
        if let Some(path) = &self.record {
            source = source.recorded(Writer::create(path, None, &rates.known())?);
        }
        Ok((source, rates))
    }

    /// A recording with its rates, which are measured if nothing states them.
    fn recording(
        &self,
        reader: Reader,
        settings: &mut RxSettings,
        control: &Control,
    ) -> Result<(Source<Complex32>, Rates)> {
        let play = |reader| {
            let source = blocks::recording_source(reader, control);
            match self.iq_skew {
                Some(samples) => source.deskewed(samples),
                None => source,
            }
        };
        let mut options = self.rates.options(self.radio.freq);
        let is_real = reader.is_real();
        if is_real {
            options = options.for_sound(self.sound.band(), reader.info().sample_rate_hz);
            // A real signal lies on both sides of zero alike.
            options.shift_hz = options.shift_hz.map(f64::abs);
        }
        let query = RateQuery { options, known: *reader.info(), is_forced: self.rates.is_auto() };
        let is_file = reader.is_seekable();
        let LookedAhead { mut source, found, has_skipped } = match query.search(settings) {
            Some(search) => play(reader).look_ahead(search, query.is_forced || is_file)?,
            None => LookedAhead { source: play(reader), found: None, has_skipped: false },
        };
        if has_skipped && is_file {
            source = play(self.open()?);
        }
        let rates = query.conclude(found, settings)?;
        if is_real && found.is_none() {
            rates.place_real(settings)?;
        }
        match found {
            Some(found) => tracing::info!("measured {} samples a symbol", found.sps),
            None => announce(&rates),
        }
        Ok((source, rates))
    }
}

fn log(frame: &Reception) {
    let fate = || match frame.bytes() {
        Some((offset, bytes)) => format!("bytes {offset} to {}", offset + bytes.len() as u64),
        None => (if frame.is_intact() { "decoded" } else { "lost" }).into(),
    };
    tracing::debug!("{:?} frame at an SINR of {:.1} dB: {}", frame.mode(), frame.sinr_db(), fate());
}
