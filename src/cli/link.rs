//! `gam link --tun gam0 --address 10.77.0.1/30 --key link.key --device driver=hackrf --freq 915M`

use std::io::{IsTerminal, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::link_radios::Radios;
use super::numbers::{decibels, positive, seconds};
use super::rates::Rates;
use super::signals::Signals;
use super::status::Status;
use super::{link_radios, output, payload};
use crate::blocks::Control;
use crate::error::require;
use crate::graph::{self, Air};
use crate::instruments::Instruments;
use crate::iq::Paths;
use crate::phy::Backoff;
use crate::radio::{DEFAULT_SYMBOL_RATE_HZ, Duplex, HalfDuplex};
use crate::sync::NARROW_SEARCH;
use crate::text::{bit_rate, counted};
use crate::transport::Callsign;
use crate::tunnel::{self, Access, Address, Direction, Interface, Key, Link, Report};
use crate::view::live::{Server, TwoWaySite};
use crate::{Error, Result};

/// A far end that is heard at all is heard this often, even in half duplex.
const HEARING_MEMORY: Duration = Duration::from_secs(4);

/// Run one end of a two-way IP link, which adapts its rate and resends what is lost
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gam keygen link.key
  sudo gam link --tun gam0 --address 10.77.0.1/30 --key link.key \\
      --device driver=hackrf --freq 915M
  sudo gam link --tun gam0 --address 10.77.0.1/30 --key link.key \\
      --device driver=uhd --tx-freq 915M --rx-freq 925M
  gam link --kiss 8001 --open --callsign N0CALL --symbol-rate 100k \\
      --tx-device driver=hackrf --rx-device driver=rtlsdr --freq 434M")]
#[command(group = clap::ArgGroup::new("network").required(true).args(["tun", "udp", "kiss"]))]
#[command(group = clap::ArgGroup::new("access").required(true).args(["key", "open"]))]
#[command(group = clap::ArgGroup::new("air").required(true).args(["device", "tx_device", "tx_iq"]))]
pub struct Args {
    /// Carry IP packets through a TUN interface of this name
    #[arg(long, value_name = "NAME")]
    tun: Option<String>,
    /// The interface's address, such as 10.77.0.1/30 or fd77::1/64; may be repeated
    #[arg(long, value_name = "A/N", conflicts_with_all = ["udp", "kiss"], value_delimiter = ',')]
    address: Vec<Address>,
    /// The interface's largest packet [default: what it has, which is 1500 for a new one]
    #[arg(long, value_name = "BYTES", conflicts_with_all = ["udp", "kiss"])]
    mtu: Option<u16>,
    /// Carry the datagrams that arrive at this port or address, which needs no rights
    #[arg(long, value_name = "ADDR", value_parser = payload::address)]
    udp: Option<SocketAddr>,
    /// Where the far end's datagrams go [default: to whoever sent the latest]
    #[arg(long, value_name = "ADDR", value_parser = payload::address, conflicts_with_all = ["tun", "kiss"])]
    udp_to: Option<SocketAddr>,
    /// Carry the KISS frames of programs that connect to this TCP port on 127.0.0.1
    #[arg(long, value_name = "PORT")]
    kiss: Option<u16>,
    /// Encrypt, and let in only an end with the same key (see `gam keygen`)
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Send in the clear, as amateur rules demand, and let in anyone in range
    #[arg(long)]
    open: bool,
    /// Send this call sign in the clear at the start, at the end and every ten minutes
    #[arg(long)]
    callsign: Option<Callsign>,
    /// How far the mean power lies below full scale, in every mode
    #[arg(long, value_name = "DB", value_parser = decibels, default_value_t = Air::DEFAULT_BACKOFF_DB)]
    backoff: f64,
    /// Write cf32 samples to this pipe, in place of a radio
    #[arg(long, value_name = "PATH", requires = "rx_iq", conflicts_with = "radios")]
    tx_iq: Option<PathBuf>,
    /// Read cf32 samples from this pipe
    #[arg(long, value_name = "PATH", requires = "tx_iq", conflicts_with = "radios")]
    rx_iq: Option<PathBuf>,
    /// Take turns on pipes, as radios on one frequency do
    #[arg(long)]
    half_duplex: bool,
    /// In half duplex, the longest that this end sends at a stretch, such as 200ms [default: 2.5
    /// round trips]
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    turn: Option<f64>,
    /// Look for the far end this far to either side [default: as for `gam rx`]
    #[arg(long, value_name = "HZ", value_parser = positive)]
    search: Option<f64>,
    /// At the end, write both directions' figures to this file; without one, print them
    #[arg(long, value_name = "JSON", num_args = 0..=1, default_missing_value = "-")]
    report: Option<PathBuf>,
    /// Stop after this long, such as 30 or 10min
    #[arg(long, value_name = "S", value_parser = seconds)]
    duration: Option<f64>,
    /// Serve a live page of both directions
    #[arg(long)]
    view: bool,
    /// The page's port on 127.0.0.1; 0 for any free one
    #[arg(long, default_value_t = super::view::DEFAULT_PORT, requires = "view")]
    port: u16,
    #[command(flatten)]
    rates: super::rates::Args,
    #[command(flatten)]
    radios: link_radios::Args,
}

#[derive(Serialize)]
struct Document {
    version: u32,
    seconds: f64,
    #[serde(flatten)]
    report: Report,
}

enum Medium {
    Radios(Box<Radios>),
    Pipes(Rates),
}

impl Medium {
    fn symbol_rate_hz(&self) -> f64 {
        let given = match self {
            Self::Radios(radios) => radios.transmit.symbol_rate_hz,
            Self::Pipes(rates) => rates.info.symbol_rate_hz,
        };
        given.unwrap_or(DEFAULT_SYMBOL_RATE_HZ)
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.check_paths()?;
        Backoff::Db(self.backoff).validate()?;
        let access =
            self.key.as_deref().map(Key::load).transpose()?.map_or(Access::Open, Access::Key);
        let radios = self.radios.settings(&self.rates)?;
        let half_duplex = radios.as_ref().map_or(self.half_duplex, Radios::have_one_frequency);
        require!(
            half_duplex || !self.half_duplex,
            "half duplex uses one frequency; give --freq in place of --tx-freq and --rx-freq"
        );
        require!(
            half_duplex || self.turn.is_none(),
            "--turn is for half duplex; give one --freq, or --half-duplex on pipes"
        );
        let medium = match radios {
            Some(radios) => Medium::Radios(Box::new(radios)),
            None => Medium::Pipes(self.rates.for_output(None)?),
        };
        let symbol_rate_hz = medium.symbol_rate_hz();
        let link = Link::new(&tunnel::Settings {
            callsign: self.callsign.clone(),
            senders_slow_down: self.tun.is_some(),
            half_duplex,
            turn: self.turn.map(|s| Duration::try_from_secs_f64(s).unwrap_or(Duration::MAX)),
            ..tunnel::Settings::new(access, symbol_rate_hz)
        })?;
        let server = self.view.then(|| Server::bind(self.port)).transpose()?;
        let interface = self.open_interface()?;

        // Caught first, so that no signal can leave the radio transmitting.
        let control = Control::default();
        Signals::stop(&control)?;
        let mut air = self.open_air(&medium, &control)?;
        air.backoff_db = self.backoff;
        air.receiver.search = self.search.map_or(air.receiver.search, |hz| hz / symbol_rate_hz);
        if self.search.is_some() && air.receiver.search < NARROW_SEARCH {
            let least_hz = NARROW_SEARCH * symbol_rate_hz;
            tracing::warn!(
                "--search has no effect below {least_hz:.0} Hz, which is always searched"
            );
        }
        let instruments = server.map(|server| serve(server, &link, &air, symbol_rate_hz));
        let watch =
            move |frame| instruments.iter().zip([frame]).for_each(|(page, frame)| page.show(frame));

        let start = Instant::now();
        let ran = std::thread::scope(|scope| {
            let running = scope.spawn(|| graph::link(&link, interface, air, watch, &control));
            self.show_status(&link, &control, || running.is_finished());
            running.join().unwrap_or_else(|_| Err(Error::Failed("the link panicked".into())))
        });
        ran.and(self.conclude(link.report(), start.elapsed()))
    }

    fn open_interface(&self) -> Result<Interface> {
        match (self.udp, self.kiss) {
            (Some(address), _) => Interface::udp(address, self.udp_to),
            (_, Some(port)) => Interface::kiss((Ipv4Addr::LOCALHOST, port).into()),
            (None, None) => {
                let name = self.tun.as_deref().unwrap_or_default();
                Interface::tun_with_mtu(name, &self.address, self.mtu)
            }
        }
    }

    fn open_air(&self, medium: &Medium, control: &Control) -> Result<Air> {
        match medium {
            Medium::Radios(radios) => {
                let Radios { transmit, receive } = &**radios;
                let rolloff = transmit.rolloff;
                Ok(if radios.have_one_frequency() {
                    Air::half_duplex_radios(HalfDuplex::open(transmit, receive)?, rolloff, control)
                } else {
                    Air::radios(Duplex::open(transmit, receive)?, rolloff, control)
                })
            }
            Medium::Pipes(Rates { waveform, .. }) => {
                let pipes = self.tx_iq.as_deref().zip(self.rx_iq.as_deref());
                let (output, input) =
                    pipes.ok_or_else(|| Error::Usage("give radios or pipes".into()))?;
                let sample_rate_hz = waveform.sps * medium.symbol_rate_hz();
                Air::pipes(output, input, *waveform, sample_rate_hz, control)
            }
        }
    }

    fn check_paths(&self) -> Result<()> {
        let is_standard = |path: &Option<PathBuf>| path.as_deref() == Some(Path::new("-"));
        require!(
            !is_standard(&self.tx_iq)
                || !is_standard(&self.report) && !std::io::stdout().is_terminal(),
            "with --tx-iq -, standard output must be a pipe that carries only the samples"
        );
        let paths = Paths::default().reads(&self.key).reads(&self.rx_iq);
        paths.writes(&self.tx_iq).writes(&self.report).check()?;
        self.report.iter().try_for_each(|path| output::check_folder(path))
    }

    fn show_status(&self, link: &Link, control: &Control, has_ended: impl Fn() -> bool) {
        let status = Status::new();
        let start = Instant::now();
        let mut shown = Report::default();
        let mut heard_at = None;
        while !has_ended() {
            let report = link.report();
            if report.incoming.frames > shown.incoming.frames && !report.up {
                heard_at = Some(Instant::now());
            }
            if report.up != shown.up {
                tracing::info!("the link is {}", if report.up { "up" } else { "down" });
            }
            if let Some(callsign) = report
                .callsign_heard
                .as_ref()
                .filter(|_| report.callsign_heard != shown.callsign_heard)
            {
                tracing::info!("a station identifies as {callsign}");
            }
            status.show(|| match report.up {
                true => format!(
                    "out: {}; in: {}",
                    describe(&report.outgoing),
                    describe(&report.incoming)
                ),
                false if heard_at.is_some_and(|time| time.elapsed() < HEARING_MEMORY) => {
                    "the far end is heard, but does not hear this one".into()
                }
                false => "waiting for the far end".into(),
            });
            shown = report;
            if self.duration.is_some_and(|limit| start.elapsed().as_secs_f64() >= limit) {
                control.stop();
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn conclude(&self, report: Report, time: Duration) -> Result<()> {
        let [sent, received] =
            [&report.outgoing, &report.incoming].map(|way| counted(way.packets, "packet"));
        tracing::info!(
            "{sent} out and {received} in; {}, {} dropped",
            counted(report.outgoing.resends, "resend"),
            report.outgoing.packets_dropped
        );
        let Some(path) = &self.report else { return Ok(()) };
        let text = output::json(&Document { version: 1, seconds: time.as_secs_f64(), report })?;
        if path == "-" {
            return output::print(&text);
        }
        std::fs::write(path, text + "\n")
            .map_err(Error::io(format_args!("write {}", path.display())))
    }
}

fn serve(server: Server, link: &Link, air: &Air, symbol_rate_hz: f64) -> Instruments {
    let instruments =
        Instruments::of_receiver(&air.monitor, air.receiver.waveform.sps, Some(symbol_rate_hz));
    let site = TwoWaySite::new(link.clone(), instruments.clone());
    let url = server.serve(move |request| site.answer(request));
    // Standard output may carry the samples, and --quiet must not hide the address.
    let _ = writeln!(std::io::stderr(), "{url}");
    instruments
}

fn describe(way: &Direction) -> String {
    let mode = way
        .mode
        .as_ref()
        .zip(way.frame)
        .map_or("idle".into(), |(mode, frame)| format!("{mode} {frame}"));
    format!(
        "{mode}, {:.1} dB, {}, {} resent, {:.0} ms",
        way.sinr_db.unwrap_or(f64::NAN),
        bit_rate(way.bits_per_second),
        way.resends,
        way.delay_ms.unwrap_or(f64::NAN)
    )
}
