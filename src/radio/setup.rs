//! Opens a radio and applies the settings.
//!
//! The order matters: a change of rate resets the filter, and the rate that the radio grants
//! decides how much room there is for tuning aside. Nothing streams until all of it has passed.

use tracing::{info, warn};

use super::address::Address;
use super::capabilities::hertz;
use super::family::Family;
use super::hardware::{Direction, Port};
use super::{Capabilities, Settings, Tuning, backend, gains, tuning};
use crate::error::require;
use crate::{Error, Result};

/// A radio that is ready to stream.
pub struct Ready {
    pub port: Box<dyn Port>,
    pub family: Family,
    pub tuning: Tuning,
    pub label: String,
}

pub fn open(settings: &Settings, direction: Direction) -> Result<Ready> {
    let address = Address::with_driver(&settings.device)?;
    settings.validate()?;
    let label = find(&address)?;
    let hardware = backend::connect(&address)?;
    let family = Family::of(&address, &hardware.driver_key());
    let (channel, channels) = (settings.channel, hardware.channels(direction)?);
    require!(channels > 0, "{label} cannot {direction}; choose another --device");
    require!(
        channel < channels,
        "{label} has no {direction} channel {channel}; give 0 to {}",
        channels - 1
    );
    let radio = family.correct(hardware.capabilities(direction, channel)?);
    let gains = gains::choose(settings, family, direction, &radio)?;
    let antenna = settings.antenna.as_deref().map(|name| antenna(&radio, name)).transpose()?;
    require!(
        !settings.bias || family.bias_setting().is_some(),
        "--bias is only for a HackRF or an RTL-SDR, and {label} is neither"
    );

    let mut port = hardware.into_port(direction, channel);
    if let Some(name) = antenna {
        port.set_antenna(name)?;
    }
    let tuning = tune(&*port, settings, family, &radio)?;
    port.set_gains(&gains)?;
    if let Some(setting) = family.bias_setting() {
        port.set_bias(setting, settings.bias)?;
    }
    let mut levels = String::new();
    for stage in &radio.stages {
        levels += &format!(", {} {:.1} dB", stage.name, port.stage_gain_db(&stage.name)?);
    }
    info!(
        "{label}: set to {direction} at {} (tuned to {}), sample rate {}, symbol rate {}{levels}{}",
        hertz(settings.frequency_hz),
        hertz(tuning.frequency_hz),
        hertz(tuning.sample_rate_hz),
        hertz(tuning.symbol_rate_hz),
        if settings.bias { ", bias on" } else { "" }
    );
    Ok(Ready { port, family, tuning, label })
}

/// The label of the device that these arguments will open.
fn find(address: &Address) -> Result<String> {
    let found = backend::enumerate(address)?;
    let Some(first) = found.first() else {
        let driver = address.get("driver").unwrap_or_default();
        return Err(Error::Failed(format!(
            "no radio matches {address}; check that it is plugged in, that no other program is \
             using it, and that SoapySDR has a module for '{driver}' (`gam devices` lists what \
             is attached)"
        )));
    };
    if found.len() > 1 {
        let all: Vec<_> = found.iter().map(|device| device.identity().to_string()).collect();
        warn!("several radios match, and the first is used; --device can be {}", all.join(" or "));
    }
    Ok(first.label())
}

fn antenna<'a>(radio: &'a Capabilities, name: &str) -> Result<&'a str> {
    let found = radio.antennas.iter().find(|antenna| antenna.eq_ignore_ascii_case(name));
    found.map(String::as_str).ok_or_else(|| {
        let names =
            if radio.antennas.is_empty() { "none".into() } else { radio.antennas.join(", ") };
        Error::Usage(format!("this radio has no antenna '{name}'; it offers {names}"))
    })
}

fn tune(
    port: &dyn Port,
    settings: &Settings,
    family: Family,
    radio: &Capabilities,
) -> Result<Tuning> {
    let asked_hz = tuning::sample_rate_hz(settings, family, radio)?;
    let rate_hz = port.set_sample_rate(asked_hz)?;
    if (rate_hz / asked_hz - 1.0).abs() > 1e-6 {
        warn!("the radio samples at {} in place of {}", hertz(rate_hz), hertz(asked_hz));
    }
    tuning::check_oversampling(settings, rate_hz)?;
    if let Some(caveat) = family.sample_rate_caveat(asked_hz) {
        warn!("{caveat}");
    }
    let bandwidth_hz = tuning::bandwidth_hz(settings, family, radio, rate_hz)?;
    let bandwidth_hz = bandwidth_hz.map(|hz| port.set_bandwidth(hz)).transpose()?;
    // A driver without a filter to set reads back zero.
    let bandwidth_hz = bandwidth_hz.filter(|&hz| hz > 0.0);
    let centre = tuning::centre(settings, family, radio, rate_hz, bandwidth_hz)?;
    let tuned_hz = port.set_frequency(centre.nominal_hz, centre.lo_offset_hz)?;
    Tuning::achieved(settings, centre, rate_hz, tuned_hz)
}
