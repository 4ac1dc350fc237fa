//! `gam survey --rx-device driver=uhd --tx-device driver=hackrf --freq 915M --plot survey.png`

mod ends;
mod output;
mod plan;

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use self::ends::{Hearing, Sending};
use super::numbers::{positive, seconds, size};
use super::report::Inquiry;
use super::signals::Signals;
use super::status::Status;
use crate::blocks::Control;
use crate::error::require;
use crate::iq::Paths;
use crate::phy::{Monitor, RxSettings};
use crate::survey::{Conditions, Listener, Results};
use crate::{Error, Result, graph, radio};

/// How long a receiver goes on after the sender beside it has finished.
const LAST_WAIT: Duration = Duration::from_secs(3);

/// Test a link over the air in every mode, and recommend one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam survey --tx-device driver=hackrf --rx-device driver=uhd --freq 915M --plot survey.png
  gam survey --rx-device driver=rtlsdr --freq 915M --results roof.json
  gam survey --tx-device driver=hackrf --freq 915M --mode pb-2,pb-5,pb-7 --tx-gain 10:30:5
  gam survey --tx-iq - --frames 10 | gam channel - -o - --snr 20 --profile room | gam survey --rx-iq -
  gam survey --results roof.json --csv")]
#[command(group = clap::ArgGroup::new("sender").args(["tx_device", "tx_iq"]))]
#[command(group = clap::ArgGroup::new("hearer").args(["rx_device", "rx_iq"]))]
#[command(group = clap::ArgGroup::new("end").args(["tx_device", "tx_iq", "rx_device", "rx_iq"]).multiple(true))]
#[command(group = clap::ArgGroup::new("showing").args(["rx_device", "rx_iq", "results"]).multiple(true))]
#[command(group = clap::ArgGroup::new("task").args(["tx_device", "tx_iq", "rx_device", "rx_iq", "results"]).multiple(true).required(true))]
pub struct Args {
    /// Stop after this long, such as 60s, even if the plan has not ended
    #[arg(long, value_name = "TIME", value_parser = seconds, requires = "end")]
    duration: Option<f64>,
    /// Look for the signal this far to either side [default: as for `gam rx`]
    #[arg(long, value_name = "HZ", value_parser = positive, requires = "hearer")]
    search: Option<f64>,
    /// Frames decoded at once [default: one a core, up to 4]
    #[arg(long, value_name = "N", value_parser = size, requires = "hearer")]
    threads: Option<usize>,
    #[command(flatten)]
    ends: ends::Args,
    #[command(flatten)]
    plan: plan::Args,
    #[command(flatten)]
    rates: super::rates::Args,
    #[command(flatten)]
    output: output::Args,
}

impl Args {
    pub fn run(self) -> Result<()> {
        if !self.ends.sends() && !self.ends.hears() {
            require!(
                self.rates.options(None) == Default::default() && !self.rates.is_auto(),
                "a survey that is shown again keeps its own rates; leave them out"
            );
            return self.output.show_again();
        }
        self.output.check(self.ends.hears(), self.ends.paths(Paths::default())?)?;
        let symbol_rate_hz = self.ends.sent_symbol_rate_hz(&self.rates)?;
        let plan = self.ends.sends().then(|| self.plan.plan(symbol_rate_hz)).transpose()?;
        let sending = Control::default();
        let hearing = Control::default();
        // Caught first, so that no signal can leave the radio transmitting.
        let signals = Signals::stop(if plan.is_some() { &sending } else { &hearing })?;
        let monitor = Monitor::default();
        let (sender, hearer) = self.ends.open(&self.rates, plan.as_ref())?;

        let sender = sender.zip(plan).map(|(end, plan)| {
            let control = sending.clone();
            let symbols = self.duration.map(|seconds| seconds * symbol_rate_hz);
            std::thread::spawn(move || Sending::run(end, plan, symbols, &control))
        });
        let mut finished = None;
        let heard = hearer.map(|end| {
            self.hear(end.start(&monitor, &hearing)?, &monitor, &hearing, || {
                let has_finished = sender.as_ref().is_some_and(|thread| thread.is_finished());
                let is_live = self.ends.hears_a_radio();
                is_live
                    && has_finished
                    && finished.get_or_insert_with(Instant::now).elapsed() > LAST_WAIT
            })
        });
        // A sender that is still opening its pipe would wait for ever for a receiver that has failed.
        let is_abandoned = matches!(heard, Some(Err(_))) && !sending.is_on_air();
        if heard.is_some() {
            sending.stop();
        }
        let sent = match sender.filter(|thread| !is_abandoned || thread.is_finished()) {
            Some(thread) => {
                thread.join().unwrap_or_else(|_| Err(Error::Failed("the sender panicked".into())))
            }
            None => Ok(()),
        };
        match heard {
            Some(Ok((results, received))) => self.output.present(&results).and(sent).and(received),
            Some(Err(error)) => sent.and(Err(error)),
            None if signals.were_caught() => {
                sent.and(Err(Error::Failed("interrupted before the plan's end".into())))
            }
            None => sent,
        }
    }

    /// The results, and any error that ended the input early.
    fn hear(
        &self,
        end: Hearing,
        monitor: &Monitor,
        control: &Control,
        mut is_futile: impl FnMut() -> bool,
    ) -> Result<(Results, Result<()>)> {
        let Hearing { mut source, rates, conditions } = end;
        let mut settings = RxSettings { waveform: rates.waveform, ..RxSettings::default() };
        settings.threads = self.threads.unwrap_or(settings.threads);
        if let Some((hz, rate)) = conditions.frequency_hz.zip(rates.info.symbol_rate_hz)
            && self.ends.hears_a_radio()
        {
            settings.search = settings.search.max(radio::carrier_tolerance_hz(hz) / rate);
        }
        if let Some(hz) = self.search {
            settings.search = rates.in_symbol_rates(hz, "a search in hertz")?;
        }
        if let Some(seconds) = self.duration.filter(|_| !self.ends.sends()) {
            source = source.limited(rates.in_samples(seconds, "a duration")?);
        }
        let date = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        let listener = Arc::new(Mutex::new(Listener::new(&settings)?));
        let status = Status::new();
        let received = graph::hear_survey(source, &listener, monitor, control, |listener| {
            status.show(|| listener.progress());
            if is_futile() {
                control.stop();
            }
        });
        drop(status);

        let report = monitor.report();
        let conditions = Conditions {
            date,
            overflows: report.radio.map_or(0, |radio| radio.overflows),
            times_behind: report.times_behind,
            ..conditions
        };
        let results = listener.lock().unwrap_or_else(PoisonError::into_inner).results(conditions);
        match results {
            Ok(results) => Ok((results, received)),
            Err(error) => received.and_then(|()| {
                let why = match report.frames_decoded {
                    0 => Inquiry::new(monitor, &settings, rates.info).explain(),
                    _ => "frames did decode, so see that the other end runs `gam survey`, and listen for longer".into(),
                };
                Err(Error::Failed(format!("{error}\n{why}")))
            }),
        }
    }
}
