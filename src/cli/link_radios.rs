//! The radio options of `gam link`: those of `tx` and `rx`, for each direction.

use super::numbers::{finite, positive};
use super::radio::{self, Gain, gain};
use crate::Result;
use crate::error::require;
use crate::radio::Settings;

#[derive(clap::Args)]
#[group(id = "radios")]
#[command(next_help_heading = "Radios")]
pub struct Args {
    /// One radio for both directions, such as driver=hackrf or driver=uhd
    #[arg(long, value_name = "ARGS")]
    device: Option<String>,
    /// The radio that transmits, such as driver=hackrf
    #[arg(long, value_name = "ARGS", requires = "rx_device")]
    tx_device: Option<String>,
    /// The radio that receives, such as driver=rtlsdr
    #[arg(long, value_name = "ARGS", conflicts_with = "device")]
    rx_device: Option<String>,
    /// The one frequency of both ends, on which they take turns
    #[arg(long, value_name = "HZ", value_parser = positive, conflicts_with_all = ["tx_freq", "rx_freq"])]
    freq: Option<f64>,
    /// In full duplex, where this end transmits, which is the far end's --rx-freq
    #[arg(long, value_name = "HZ", value_parser = positive)]
    tx_freq: Option<f64>,
    /// In full duplex, where this end receives
    #[arg(long, value_name = "HZ", value_parser = positive)]
    rx_freq: Option<f64>,
    /// Transmit gain, overall or by stage [default: suits the radio]
    #[arg(long, value_name = "[STAGE=]DB", value_parser = gain, value_delimiter = ',', allow_hyphen_values = true)]
    tx_gain: Vec<Gain>,
    /// Receive gain, such as 40 or LNA=24,VGA=20 [default: suits the radio]
    #[arg(long, value_name = "[STAGE=]DB", value_parser = gain, value_delimiter = ',', allow_hyphen_values = true)]
    rx_gain: Vec<Gain>,
    /// Switch a HackRF's RF amplifier on, both ways; of two radios, the transmitter's
    #[arg(long)]
    amp: bool,
    /// Put power on the antenna port of the one radio
    #[arg(long, conflicts_with_all = ["tx_device", "tx_bias", "rx_bias"])]
    bias: bool,
    /// Put power on the transmitting antenna's port
    #[arg(long)]
    tx_bias: bool,
    /// Put power on the receiving antenna's port
    #[arg(long)]
    rx_bias: bool,
    /// The transmitting antenna port
    #[arg(long, value_name = "NAME")]
    tx_antenna: Option<String>,
    /// The receiving antenna port
    #[arg(long, value_name = "NAME")]
    rx_antenna: Option<String>,
    /// How fast the one radio's clock runs
    #[arg(long, value_name = "PPM", value_parser = finite, allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["tx_device", "tx_ppm", "rx_ppm"])]
    ppm: Option<f64>,
    /// How fast the transmitting radio's clock runs
    #[arg(long, value_name = "PPM", value_parser = finite, allow_hyphen_values = true)]
    tx_ppm: Option<f64>,
    /// How fast the receiving radio's clock runs
    #[arg(long, value_name = "PPM", value_parser = finite, allow_hyphen_values = true)]
    rx_ppm: Option<f64>,
    /// The reference for the radios' clocks, such as external for a 10 MHz input
    #[arg(long, value_name = "NAME")]
    clock_source: Option<String>,
    /// The receiving radio's sample rate, if it is another radio [default: --sample-rate]
    #[arg(long, value_name = "HZ", value_parser = positive, conflicts_with = "device")]
    rx_sample_rate: Option<f64>,
}

pub struct Radios {
    pub transmit: Settings,
    pub receive: Settings,
}

impl Radios {
    pub fn have_one_frequency(&self) -> bool {
        self.transmit.frequency_hz == self.receive.frequency_hz
    }
}

impl Args {
    /// The settings, if radios were asked for.
    pub fn settings(&self, rates: &super::rates::Args) -> Result<Option<Radios>> {
        if self.device.is_none() && self.tx_device.is_none() {
            return Ok(None);
        }
        require!(
            self.freq.is_some() || self.tx_freq.is_some() && self.rx_freq.is_some(),
            "give --freq for half duplex, or both --tx-freq and --rx-freq for full duplex"
        );
        for (gains, option) in [(&self.tx_gain, "--tx-gain"), (&self.rx_gain, "--rx-gain")] {
            let repeats = |at: usize| gains[..at].iter().any(|gain| gain.sets_same_as(&gains[at]));
            if (0..gains.len()).any(repeats) {
                tracing::warn!("{option} sets one gain twice, and only the last has an effect");
            }
        }
        let transmit = rates.for_radio(&radio::Args {
            device: self.tx_device.clone().or(self.device.clone()),
            freq: self.freq.or(self.tx_freq),
            amp: self.amp,
            bias: self.bias || self.tx_bias,
            gain: self.tx_gain.clone(),
            antenna: self.tx_antenna.clone(),
            ppm: self.ppm.or(self.tx_ppm),
            clock_source: self.clock_source.clone(),
            ..radio::Args::default()
        })?;
        let receive = rates.for_radio(&radio::Args {
            device: self.rx_device.clone().or(self.device.clone()),
            freq: self.freq.or(self.rx_freq),
            amp: self.amp && self.device.is_some(),
            bias: self.bias || self.rx_bias,
            gain: self.rx_gain.clone(),
            antenna: self.rx_antenna.clone(),
            ppm: self.ppm.or(self.rx_ppm),
            clock_source: self.clock_source.clone(),
            ..radio::Args::default()
        })?;
        let Some((transmit, mut receive)) = transmit.zip(receive) else { return Ok(None) };
        receive.sample_rate_hz = self.rx_sample_rate.or(receive.sample_rate_hz);
        let radios = Radios { transmit, receive };
        require!(
            self.device.is_none()
                || radios.have_one_frequency()
                || !self.rx_antenna.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("TX/RX")),
            "the port TX/RX is transmitting; receive on RX2, or give one --freq for half duplex"
        );
        Ok(Some(radios))
    }
}
