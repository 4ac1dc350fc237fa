//! Opens a radio and applies the settings.
//!
//! The order matters: a change of rate resets the filter, and the rate that the radio grants
//! decides how much room there is for tuning aside. Nothing streams until all of it has passed.

use std::time::{Duration, Instant};

use tracing::{info, warn};

use super::address::Address;
use super::capabilities::hertz;
use super::family::{Family, Queue};
use super::hardware::{Direction, Gains, Hardware, Port};
use super::{Capabilities, Settings, Tuning, backend, gains, tuning};
use crate::error::require;
use crate::{Error, Result};

/// How long a clock may take to lock to its reference.
const LOCKING: Duration = Duration::from_secs(2);

/// A radio that has been found, and not yet opened.
pub struct Found {
    /// The arguments that open it.
    pub address: Address,
    /// What its driver says of it.
    pub details: Address,
}

pub struct Radio {
    pub hardware: Box<dyn Hardware>,
    pub family: Family,
    /// The arguments that opened it.
    pub address: Address,
    pub details: Address,
}

/// One direction of a radio, ready to stream.
pub struct Ready {
    pub port: Box<dyn Port>,
    pub family: Family,
    pub tuning: Tuning,
    /// Where its analogue oscillator is.
    pub oscillator_hz: f64,
    pub gains: Gains,
    pub label: String,
}

pub fn open(settings: &Settings, direction: Direction) -> Result<Ready> {
    Found::find(settings)?.connect(settings, Queue::Long)?.configure(settings, direction)
}

impl Found {
    pub fn find(settings: &Settings) -> Result<Self> {
        let mut address = Address::with_driver(&settings.device)?;
        settings.validate()?;
        let found = if Family::of(&address, "") == Family::HackRf {
            find_by_last_digits(&mut address, backend::enumerate)?
        } else {
            backend::enumerate(&address)?
        };
        if found.len() > 1 {
            let all: Vec<_> = found.iter().map(|device| device.identity().to_string()).collect();
            warn!("several radios match, and the first is used; they are {}", all.join(" and "));
        }
        let Some(details) = found.into_iter().next() else {
            return Err(Error::Failed(why_none_matches(&address)));
        };
        Ok(Self { address, details })
    }

    pub fn connect(mut self, settings: &Settings, queue: Queue) -> Result<Radio> {
        let named = Family::of(&self.address, "");
        named.size_buffers(
            &mut self.address,
            queue,
            tuning::wanted_sample_rate_hz(settings, named),
        );
        let hardware = backend::connect(&self.address)?;
        let family = Family::of(&self.address, &hardware.driver_key());
        Ok(Radio { hardware, family, address: self.address, details: self.details })
    }
}

/// Tells a driver that is not installed from a radio that is not plugged in.
pub fn why_none_matches(address: &Address) -> String {
    let Some(driver) = address.get("driver") else {
        return "no radio found; check the cable, and name a driver, such as driver=hackrf, to \
                learn whether its SoapySDR module is installed"
            .into();
    };
    if backend::has_module(address) {
        return format!(
            "no radio matches {address}, though SoapySDR has the module; check that the radio is \
             plugged in, that you may use it, and that no other program is using it"
        );
    }
    let remedy = match driver {
        "hackrf" | "uhd" | "rtlsdr" | "bladerf" | "airspy" => {
            format!("install it (Debian: soapysdr-module-{driver})")
        }
        "lime" => "install it (Debian: soapysdr-module-lms7)".into(),
        _ => "install it, or correct the name: the usual ones are hackrf, uhd and rtlsdr".into(),
    };
    format!("no radio matches {address}, since SoapySDR has no module for '{driver}'; {remedy}")
}

/// HackRF's own tools take the last digits of a serial number, but its driver wants all 32. This
/// completes the one in `address`.
fn find_by_last_digits(
    address: &mut Address,
    enumerate: impl Fn(&Address) -> Result<Vec<Address>>,
) -> Result<Vec<Address>> {
    let Some(digits) = address.get("serial").map(str::to_ascii_lowercase) else {
        return enumerate(address);
    };
    let mut any = address.clone();
    any.0.remove("serial");
    let mut found = enumerate(&any)?;
    found.retain(|device| device.get("serial").is_some_and(|serial| serial.ends_with(&digits)));
    let serials: Vec<&str> = found.iter().filter_map(|device| device.get("serial")).collect();
    require!(
        serials.len() < 2,
        "several serial numbers end in '{digits}'; give more digits of {}",
        serials.join(" or ")
    );
    address.0.extend(serials.first().map(|&serial| ("serial".into(), serial.into())));
    Ok(found)
}

impl Radio {
    pub fn configure(&self, settings: &Settings, direction: Direction) -> Result<Ready> {
        let family = self.family;
        let label = self.details.label();
        let channel = settings.channel;
        let channels = self.hardware.channels(direction)?;
        require!(channels > 0, "{label} cannot {direction}; choose another radio");
        require!(
            channel < channels,
            "{label} has no {direction} channel {channel}; give 0 to {}",
            channels - 1
        );
        let radio = family.correct(self.hardware.capabilities(direction, channel)?);
        let gains = gains::choose(settings, family, direction, &radio)?;
        let antenna = settings.antenna.as_deref();
        let antenna = antenna.map(|name| pick(&radio.antennas, name, "antenna")).transpose()?;
        // Released programs know this message by the option's name.
        require!(
            !settings.bias || family.bias_setting().is_some(),
            "--bias is only for a HackRF or an RTL-SDR, and {label} is neither"
        );

        if let Some(name) = &settings.clock_source {
            self.follow_clock(name)?;
        }
        let mut port = self.hardware.port(direction, channel);
        if let Some(name) = antenna {
            port.set_antenna(name)?;
        }
        let (tuning, lo_offset_hz) = tune(&*port, settings, family, &radio)?;
        port.set_gains(&gains)?;
        if let Some(setting) = family.bias_setting() {
            port.set_bias(setting, settings.bias)?;
        }
        let mut levels = String::new();
        for stage in &radio.stages {
            let read_back_db = port.stage_gain_db(&stage.name)?;
            let db = gains::achieved_db(self.details.get("tuner"), &stage.name, read_back_db);
            levels += &format!(", {} {db:.1} dB", stage.name);
        }
        info!(
            "{label}: set to {direction} at {} (tuned to {}), sample rate {}, symbol rate {}{levels}{}",
            hertz(settings.frequency_hz),
            hertz(tuning.frequency_hz),
            hertz(tuning.sample_rate_hz),
            hertz(tuning.symbol_rate_hz),
            if settings.bias { ", bias on" } else { "" }
        );
        let oscillator_hz = tuning.frequency_hz + lo_offset_hz;
        Ok(Ready { port, family, tuning, oscillator_hz, gains, label })
    }

    /// Whether it can receive while this channel transmits.
    pub fn is_full_duplex(&self, channel: usize) -> bool {
        self.family != Family::HackRf && self.hardware.is_full_duplex(channel)
    }

    /// Selects the clock's reference, and waits until the clock has locked to it.
    fn follow_clock(&self, name: &str) -> Result<()> {
        require!(
            self.family != Family::HackRf,
            "a HackRF has no clock source to select: it follows 10 MHz at CLKIN by itself, if \
             that is there when it starts; leave the clock source out"
        );
        let offered = self.hardware.clock_sources()?;
        let name = pick(&offered, name, "clock source")?;
        self.hardware.set_clock_source(name)?;
        // A USRP that runs on its own crystal reports no lock.
        let deadline = Instant::now() + LOCKING;
        while name != "internal" && self.hardware.is_clock_locked() == Some(false) {
            if Instant::now() > deadline {
                return Err(Error::Failed(format!(
                    "the clock does not lock to the source '{name}'; check the reference and its cable"
                )));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}

/// The driver's spelling of one of the names that it offers for a `part` of the radio.
fn pick<'a>(offered: &'a [String], name: &str, part: &str) -> Result<&'a str> {
    let found = offered.iter().find(|offer| offer.eq_ignore_ascii_case(name));
    found.map(String::as_str).ok_or_else(|| {
        let names = if offered.is_empty() { "none".into() } else { offered.join(", ") };
        Error::Usage(format!("this radio has no {part} '{name}'; it offers {names}"))
    })
}

/// Also gives the offset of an oscillator whose shift the radio undoes itself.
fn tune(
    port: &dyn Port,
    settings: &Settings,
    family: Family,
    radio: &Capabilities,
) -> Result<(Tuning, f64)> {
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
    Ok((Tuning::achieved(settings, centre, rate_hz, tuned_hz)?, centre.lo_offset_hz))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hackrf_is_found_by_the_last_digits_of_its_serial_number() {
        let attached = |filter: &Address| {
            assert_eq!(filter.get("serial"), None);
            ["serial=00457863dc2f1c", "serial=0045786300aa1c"]
                .iter()
                .map(|text| text.parse())
                .collect()
        };
        let find = |digits: &str| {
            let mut address: Address = format!("serial={digits}").parse()?;
            let found = find_by_last_digits(&mut address, attached)?;
            Ok::<_, Error>(format!("{} {address}", found.len()))
        };
        assert_eq!(find("2F1C").unwrap(), "1 serial=00457863dc2f1c");
        assert_eq!(find("0045786300aa1c").unwrap(), "1 serial=0045786300aa1c");
        assert_eq!(find("dc2f").unwrap(), "0 serial=dc2f");
        assert!(find("1c").unwrap_err().to_string().contains("more digits"));
    }
}
