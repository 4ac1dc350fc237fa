//! The radios, recordings or pipes at the two ends of a survey.

use std::io::IsTerminal;
use std::path::PathBuf;

use num_complex::Complex32;

use crate::blocks::{self, Control, Source};
use crate::cli::numbers::{finite, positive};
use crate::cli::radio::{Gain, gain};
use crate::cli::rates::{self, Rates};
use crate::error::require;
use crate::iq::{Format, Paths, Reader, Writer};
use crate::phy::Monitor;
use crate::radio::{self, GainControl, Settings};
use crate::survey::{Conditions, Plan};
use crate::{Result, graph};

#[derive(clap::Args, Clone)]
#[group(id = "ends")]
#[command(next_help_heading = "Ends")]
pub struct Args {
    /// The radio that sends, such as driver=hackrf
    #[arg(long, value_name = "ARGS", requires = "freq")]
    tx_device: Option<String>,
    /// In its place, the recording to write, or - for standard output
    #[arg(long, value_name = "IQ")]
    tx_iq: Option<PathBuf>,
    /// The radio that hears, such as driver=uhd
    #[arg(long, value_name = "ARGS", requires = "freq")]
    rx_device: Option<String>,
    /// In its place, the recording to read, or - for standard input
    #[arg(long, value_name = "IQ")]
    rx_iq: Option<PathBuf>,
    /// The recordings' sample type, if the extension does not tell
    #[arg(long, value_name = "TYPE")]
    format: Option<Format>,
    /// Centre of the signal on the air, such as 915M
    #[arg(long, value_name = "HZ", value_parser = positive, requires = "end")]
    freq: Option<f64>,
    /// Receive gain, such as 40 or LNA=24,VGA=20 [default: suits the radio]
    #[arg(long, value_name = "[STAGE=]DB", value_parser = gain, value_delimiter = ',')]
    #[arg(allow_hyphen_values = true, requires = "rx_device", conflicts_with = "rx_iq")]
    rx_gain: Vec<Gain>,
    /// Switch the sending HackRF's RF amplifier on
    #[arg(long, requires = "tx_device", conflicts_with = "tx_iq")]
    tx_amp: bool,
    /// The sending antenna port
    #[arg(long, value_name = "NAME", requires = "tx_device", conflicts_with = "tx_iq")]
    tx_antenna: Option<String>,
    /// The receiving antenna port
    #[arg(long, value_name = "NAME", requires = "rx_device", conflicts_with = "rx_iq")]
    rx_antenna: Option<String>,
    /// How fast the sending radio's clock runs
    #[arg(long, value_name = "PPM", value_parser = finite, allow_hyphen_values = true)]
    #[arg(requires = "tx_device", conflicts_with = "tx_iq")]
    tx_ppm: Option<f64>,
    /// How fast the receiving radio's clock runs
    #[arg(long, visible_alias = "ppm", value_name = "PPM", value_parser = finite, allow_hyphen_values = true)]
    #[arg(requires = "rx_device", conflicts_with = "rx_iq")]
    rx_ppm: Option<f64>,
    /// The reference for the sending radio's clock, such as external
    #[arg(long, value_name = "NAME", requires = "tx_device", conflicts_with = "tx_iq")]
    tx_clock_source: Option<String>,
    /// The reference for the receiving radio's clock
    #[arg(long, value_name = "NAME", requires = "rx_device", conflicts_with = "rx_iq")]
    rx_clock_source: Option<String>,
    /// The receiving radio's sample rate [default: --sample-rate]
    #[arg(long, value_name = "HZ", value_parser = positive, requires = "rx_device", conflicts_with = "rx_iq")]
    rx_sample_rate: Option<f64>,
}

/// A recording is opened only by the thread that uses it, since a named pipe waits for its other end.
pub enum Sending {
    Radio(Box<(radio::Sink, GainControl)>),
    Recording { path: PathBuf, format: Option<Format>, rates: Rates },
}

pub struct Hearer<'a> {
    args: &'a Args,
    rates: &'a rates::Args,
    radio: Option<(radio::Source, GainControl)>,
}

pub struct Hearing {
    pub source: Source<Complex32>,
    pub rates: Rates,
    pub conditions: Conditions,
}

impl Args {
    pub fn sends(&self) -> bool {
        self.tx_device.is_some() || self.tx_iq.is_some()
    }

    pub fn hears(&self) -> bool {
        self.rx_device.is_some() || self.rx_iq.is_some()
    }

    pub fn hears_a_radio(&self) -> bool {
        self.rx_device.is_some()
    }

    /// Adds the recordings to the `paths` that must not be one another.
    pub fn paths(&self, paths: Paths) -> Result<Paths> {
        require!(
            self.format.is_none() || self.tx_iq.is_some() || self.rx_iq.is_some(),
            "--format is for --tx-iq and --rx-iq; leave it out"
        );
        let paths = paths.reads(&self.rx_iq);
        let Some(path) = &self.tx_iq else { return Ok(paths) };
        require!(
            path != "-" || !self.hears() && !std::io::stdout().is_terminal(),
            "samples would go to the terminal, or be mixed with the results; pipe them on from a \
             command that only sends, or give --tx-iq a file"
        );
        Ok(paths.writes_recording(path, self.format))
    }

    pub fn sent_symbol_rate_hz(&self, rates: &rates::Args) -> Result<f64> {
        let hz = match self.tx_iq {
            Some(_) => rates.options(None).for_output()?.info.symbol_rate_hz,
            None => self.transmit(rates, None)?.and_then(|settings| settings.symbol_rate_hz),
        };
        Ok(hz.unwrap_or(radio::DEFAULT_SYMBOL_RATE_HZ))
    }

    fn transmit(&self, rates: &rates::Args, plan: Option<&Plan>) -> Result<Option<Settings>> {
        let settings = rates.for_radio(&crate::cli::radio::Args {
            device: self.tx_device.clone(),
            freq: self.freq,
            amp: self.tx_amp,
            antenna: self.tx_antenna.clone(),
            ppm: self.tx_ppm,
            clock_source: self.tx_clock_source.clone(),
            ..Default::default()
        })?;
        let gain_db = plan.and_then(|plan| plan.gains_db.first().copied());
        Ok(settings.map(|settings| Settings { gain_db, ..settings }))
    }

    fn receive(&self, rates: &rates::Args) -> Result<Option<Settings>> {
        let settings = rates.for_radio(&crate::cli::radio::Args {
            device: self.rx_device.clone(),
            freq: self.freq,
            gain: self.rx_gain.clone(),
            antenna: self.rx_antenna.clone(),
            ppm: self.rx_ppm,
            clock_source: self.rx_clock_source.clone(),
            ..Default::default()
        })?;
        let sample_rate_hz = |settings: &Settings| self.rx_sample_rate.or(settings.sample_rate_hz);
        Ok(settings
            .map(|settings| Settings { sample_rate_hz: sample_rate_hz(&settings), ..settings }))
    }

    /// Opens the radios, the receiver first.
    pub fn open<'a>(
        &'a self,
        rates: &'a rates::Args,
        plan: Option<&Plan>,
    ) -> Result<(Option<Sending>, Option<Hearer<'a>>)> {
        let (sender, radio) = match (self.transmit(rates, plan)?, self.receive(rates)?) {
            (Some(transmit), Some(receive)) => {
                let radio::Loop { sender, hearer } = radio::Loop::open(&transmit, &receive)?;
                (Some(sender), Some(hearer))
            }
            (transmit, receive) => {
                let hearer = receive.as_ref().map(radio::Source::open_with_gain).transpose()?;
                (transmit.as_ref().map(radio::Sink::open_with_gain).transpose()?, hearer)
            }
        };
        let sending = match self.tx_iq.clone() {
            Some(path) => Some(Sending::Recording {
                path,
                format: self.format,
                rates: rates.for_output(self.freq)?,
            }),
            None => sender.map(|sender| Sending::Radio(Box::new(sender))),
        };
        Ok((sending, self.hears().then_some(Hearer { args: self, rates, radio })))
    }
}

impl Sending {
    /// Sends the plan, or its first `symbols`.
    pub fn run(self, mut plan: Plan, symbols: Option<f64>, control: &Control) -> Result<()> {
        plan.most_symbols = symbols.map(|symbols| symbols as u64);
        match self {
            Self::Radio(radio) => graph::survey_by_radio(&plan, radio.0, radio.1, control),
            Self::Recording { path, format, rates } => {
                let writer = Writer::create(&path, format, &rates.info)?;
                let rate_hz = rates.info.symbol_rate_hz.unwrap_or(radio::DEFAULT_SYMBOL_RATE_HZ);
                graph::survey_to_recording(&plan, rates.waveform, writer, rate_hz, control)
            }
        }
    }
}

impl Hearer<'_> {
    pub fn start(self, monitor: &Monitor, control: &Control) -> Result<Hearing> {
        let args = self.args;
        let mut conditions = Conditions {
            tx_device: args.tx_device.clone(),
            rx_ppm: args.rx_ppm.unwrap_or(0.0),
            ..Conditions::default()
        };
        let (source, rates) = if let Some((radio, gain)) = self.radio {
            conditions.receiver = gain.label().into();
            conditions.rx_gain = Some(gain.stages()?).filter(|stages| !stages.is_empty());
            let rates = Rates::of_radio(radio.tuning(), gain.settings());
            (blocks::radio_source(radio, monitor, control), rates)
        } else {
            let path = args.rx_iq.clone().unwrap_or_default();
            let reader = Reader::open(&path, args.format, 0)?;
            let name =
                if path == *"-" { "standard input".into() } else { path.display().to_string() };
            conditions.receiver = name.replace(char::is_control, " ");
            // Where the recording does not say how it was tuned, the frequency is only noted.
            let tuned_to = args.freq.filter(|_| reader.info().frequency_hz.is_some());
            let rates = self.rates.for_input(reader.info(), tuned_to)?;
            (blocks::recording_source(reader, control), rates)
        };
        let noted_hz = rates.info.frequency_hz.map(|hz| hz + rates.info.shift_hz.unwrap_or(0.0));
        conditions.frequency_hz = args.freq.or(noted_hz);
        conditions.symbol_rate_hz = rates.info.symbol_rate_hz;
        conditions.sample_rate_hz = rates.info.sample_rate_hz;
        Ok(Hearing { source, rates, conditions })
    }
}
