//! The hardware boundary, implemented with SoapySDR. No policy lives here.

use std::sync::Once;
use std::time::Duration;

use num_complex::Complex32;
use soapysdr::{Device, ErrorCode, RxStream, TxStream};

use super::address::Address;
use super::hardware::{Direction, Fault, Gains, Hardware, Input, Moved, Output, Port};
use super::{Capabilities, Span, Stage};
use crate::{Error, Result};

/// `SOAPY_SDR_END_BURST`, which the crate does not export.
const END_BURST: i32 = 1 << 1;
/// Bounds the buffer that is allocated on a driver's word.
const MAX_MTU: usize = 1 << 22;

pub fn enumerate(filter: &Address) -> Result<Vec<Address>> {
    redirect_log();
    let found = soapysdr::enumerate(to_args(filter)).map_err(cannot("search for radios"))?;
    let address = |args: &soapysdr::Args| {
        Address(args.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect())
    };
    Ok(found.iter().map(address).collect())
}

pub fn connect(address: &Address) -> Result<Box<dyn Hardware>> {
    redirect_log();
    let device = Device::new(to_args(address)).map_err(|error| {
        Error::Failed(format!(
            "cannot open the radio {}: {}; check that no other program is using it",
            address.identity(),
            reason(&error)
        ))
    })?;
    Ok(Box::new(device))
}

/// For an address that matches no radio. SoapySDR's crate cannot list the modules, but opening
/// fails in the library's own words only if no module took the call.
pub fn has_module(address: &Address) -> bool {
    !Device::new(to_args(address)).is_err_and(|error| error.message.contains("make() no match"))
}

/// Left alone, SoapySDR prints colour codes and bare letters on standard error.
fn redirect_log() {
    static ONCE: Once = Once::new();
    ONCE.call_once(soapysdr::configure_logging);
}

fn to_args(address: &Address) -> soapysdr::Args {
    // The crate panics on a NUL byte, which could come in through `Device::details`.
    address.0.iter().map(|(key, value)| (key.replace('\0', ""), value.replace('\0', ""))).collect()
}

/// Only a C++ exception brings a message.
fn reason(error: &soapysdr::Error) -> String {
    if error.message.is_empty() { format!("{:?}", error.code) } else { error.message.clone() }
}

fn cannot(action: &str) -> impl Fn(soapysdr::Error) -> Error {
    move |error| Error::Failed(format!("the driver cannot {action}: {}", reason(&error)))
}

fn fault(error: soapysdr::Error) -> Fault {
    match error.code {
        ErrorCode::Timeout => Fault::Timeout,
        ErrorCode::Overflow => Fault::Overflow,
        ErrorCode::Underflow => Fault::Underflow,
        ErrorCode::Corruption | ErrorCode::TimeError => Fault::Corruption,
        ErrorCode::NotSupported => Fault::Unsupported,
        _ => Fault::Broken(reason(&error)),
    }
}

fn to_soapy(direction: Direction) -> soapysdr::Direction {
    match direction {
        Direction::Receive => soapysdr::Direction::Rx,
        Direction::Transmit => soapysdr::Direction::Tx,
    }
}

impl Hardware for Device {
    fn driver_key(&self) -> String {
        Device::driver_key(self).unwrap_or_default()
    }

    fn channels(&self, direction: Direction) -> Result<usize> {
        self.num_channels(to_soapy(direction)).map_err(cannot("count the channels"))
    }

    fn capabilities(&self, direction: Direction, channel: usize) -> Result<Capabilities> {
        let direction = to_soapy(direction);
        let span = |range: soapysdr::Range| Span::new(range.minimum, range.maximum);
        let spans = |ranges: Vec<_>| ranges.into_iter().map(span).collect();
        let stage = |name: String| {
            let gain_db = span(self.gain_element_range(direction, channel, name.as_str())?);
            Ok(Stage { name, gain_db })
        };
        let ask = || {
            let stages = self.list_gains(direction, channel)?.into_iter().map(stage);
            Ok(Capabilities {
                frequency_hz: spans(self.frequency_range(direction, channel)?),
                sample_rate_hz: spans(self.get_sample_rate_range(direction, channel)?),
                bandwidth_hz: spans(self.bandwidth_range(direction, channel)?),
                gain_db: span(self.gain_range(direction, channel)?),
                stages: stages.collect::<std::result::Result<_, soapysdr::Error>>()?,
                antennas: self.antennas(direction, channel)?,
            })
        };
        ask().map_err(cannot("list the radio's ranges"))
    }

    fn is_full_duplex(&self, channel: usize) -> bool {
        self.full_duplex(soapysdr::Direction::Tx, channel).unwrap_or(false)
    }

    fn clock_sources(&self) -> Result<Vec<String>> {
        self.list_clock_sources().map_err(cannot("list the clock sources"))
    }

    fn set_clock_source(&self, name: &str) -> Result<()> {
        Device::set_clock_source(self, name).map_err(cannot("select the clock source"))
    }

    fn is_clock_locked(&self) -> Option<bool> {
        self.read_sensor("ref_locked").ok()?.parse().ok()
    }

    fn port(&self, direction: Direction, channel: usize) -> Box<dyn Port> {
        Box::new(Channel {
            device: self.clone(),
            direction: to_soapy(direction),
            channel,
            bias: None,
        })
    }
}

struct Channel {
    device: Device,
    direction: soapysdr::Direction,
    channel: usize,
    /// The bias setting, while it is on.
    bias: Option<&'static str>,
}

impl Port for Channel {
    fn set_sample_rate(&self, hz: f64) -> Result<f64> {
        let set = self.device.set_sample_rate(self.direction, self.channel, hz);
        set.and_then(|()| self.device.sample_rate(self.direction, self.channel))
            .map_err(cannot("set the sample rate"))
    }

    fn set_bandwidth(&self, hz: f64) -> Result<f64> {
        let set = self.device.set_bandwidth(self.direction, self.channel, hz);
        set.and_then(|()| self.device.bandwidth(self.direction, self.channel))
            .map_err(cannot("set the bandwidth"))
    }

    fn set_frequency(&self, hz: f64, lo_offset_hz: f64) -> Result<f64> {
        let mut args = soapysdr::Args::new();
        if lo_offset_hz != 0.0 {
            args.set("OFFSET", lo_offset_hz.to_string());
        }
        let set = self.device.set_frequency(self.direction, self.channel, hz, args);
        set.and_then(|()| self.device.frequency(self.direction, self.channel))
            .map_err(cannot("tune"))
    }

    fn set_antenna(&self, name: &str) -> Result<()> {
        let set = self.device.set_antenna(self.direction, self.channel, name);
        set.map_err(cannot("select the antenna"))
    }

    fn set_gains(&self, gains: &Gains) -> Result<()> {
        let Self { device, direction, channel, .. } = self;
        let set = || {
            if device.has_gain_mode(*direction, *channel)? {
                device.set_gain_mode(*direction, *channel, false)?;
            }
            if let Some(db) = gains.overall_db {
                device.set_gain(*direction, *channel, db)?;
            }
            gains.stages.iter().try_for_each(|stage| {
                device.set_gain_element(*direction, *channel, stage.name.as_str(), stage.db)
            })
        };
        set().map_err(cannot("set the gain"))
    }

    fn stage_gain_db(&self, stage: &str) -> Result<f64> {
        let gain = self.device.gain_element(self.direction, self.channel, stage);
        gain.map_err(cannot("read the gain back"))
    }

    fn set_bias(&mut self, setting: &'static str, on: bool) -> Result<()> {
        self.bias = on.then_some(setting);
        let value = if on { "true" } else { "false" };
        self.device.write_setting(setting, value).map_err(cannot("switch the antenna's bias"))
    }

    fn open_input(self: Box<Self>, arguments: &str) -> Result<Box<dyn Input>> {
        let failed = cannot("start receiving");
        let stream = self.device.rx_stream_args(&[self.channel], arguments);
        let stream: RxStream<Complex32> = stream.map_err(&failed)?;
        let mtu = stream.mtu().map_err(&failed)?.clamp(1, MAX_MTU);
        Ok(Box::new(Running { stream, mtu, _channel: *self }))
    }

    fn open_output(self: Box<Self>, arguments: &str) -> Result<Box<dyn Output>> {
        let failed = cannot("start transmitting");
        let stream = self.device.tx_stream_args(&[self.channel], arguments);
        let stream: TxStream<Complex32> = stream.map_err(&failed)?;
        let mtu = stream.mtu().map_err(&failed)?.clamp(1, MAX_MTU);
        Ok(Box::new(Running { stream, mtu, _channel: *self }))
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.bias.map(|setting| self.set_bias(setting, false)) {
            tracing::warn!("{error}");
        }
    }
}

/// Fields drop in order: the stream closes, then the bias goes off and the device closes.
struct Running<S> {
    stream: S,
    mtu: usize,
    _channel: Channel,
}

impl Input for Running<RxStream<Complex32>> {
    fn mtu(&self) -> usize {
        self.mtu
    }

    fn set_active(&mut self, is_active: bool) -> Result<()> {
        match is_active {
            true => self.stream.activate(None).map_err(cannot("start receiving")),
            false => self.stream.deactivate(None).map_err(cannot("stop receiving")),
        }
    }

    fn read(&mut self, samples: &mut [Complex32], timeout: Duration) -> Moved {
        self.stream.read(&mut [samples], timeout.as_micros() as i64).map_err(fault)
    }
}

impl Output for Running<TxStream<Complex32>> {
    fn mtu(&self) -> usize {
        self.mtu
    }

    fn set_active(&mut self, is_active: bool) -> Result<()> {
        match is_active {
            true => self.stream.activate(None).map_err(cannot("start transmitting")),
            false => self.stream.deactivate(None).map_err(cannot("stop transmitting")),
        }
    }

    fn write(&mut self, samples: &[Complex32], end_burst: bool, timeout: Duration) -> Moved {
        self.stream.write(&[samples], None, end_burst, timeout.as_micros() as i64).map_err(fault)
    }

    fn status(&mut self) -> std::result::Result<bool, Fault> {
        let mut flags = 0;
        let event = self.stream.read_status(&mut 0, &mut flags, &mut 0, 0);
        event.map(|_| flags & END_BURST != 0).map_err(fault)
    }
}
