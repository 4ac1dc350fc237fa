//! `gam devices`: lists the attached radios.
//!
//! ```text
//! gam devices driver=hackrf --probe
//! ```

use super::output;
use crate::Result;
use crate::radio::{self, Capabilities, Device, Span};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gam devices\n  gam devices driver=hackrf --probe")]
pub struct Args {
    /// Only radios that match, such as driver=hackrf. Without a driver every SoapySDR module is
    /// asked, and some search the local network
    #[arg(value_name = "ARGS")]
    filter: Option<String>,
    /// Open each radio and list its ranges, gain stages and antennas
    #[arg(long)]
    probe: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let filter = args.filter.as_deref().unwrap_or_default();
    let mut devices = radio::devices(filter)?;
    if devices.is_empty() {
        tracing::warn!("{}", radio::why_no_device(filter)?);
    }
    // One busy radio should not hide the others.
    let mut probed = Ok(());
    if args.probe {
        for device in &mut devices {
            probed = probed.and(device.probe());
        }
    }
    if args.json {
        output::print(&output::json(&devices)?)?;
    } else {
        devices.iter().try_for_each(|device| output::print(&describe(device)))?;
    }
    probed
}

fn describe(device: &Device) -> String {
    let mut text = format!("{}\n  --device {}\n", device.label, device.device);
    for (direction, channels) in [("receive", &device.receive), ("transmit", &device.transmit)] {
        for (index, channel) in channels.iter().flatten().enumerate() {
            text += &format!("  {direction} channel {index}\n{}", describe_channel(channel));
        }
    }
    text
}

fn describe_channel(channel: &Capabilities) -> String {
    let decibels = |span: Span| format!("{} to {} dB", span.min, span.max);
    let stages = channel.stages.iter().map(|s| format!("; {} {}", s.name, decibels(s.gain_db)));
    let rows = [
        ("frequency", Span::list_hz(&channel.frequency_hz)),
        ("sample rate", Span::list_hz(&channel.sample_rate_hz)),
        ("bandwidth", Span::list_hz(&channel.bandwidth_hz)),
        ("gain", decibels(channel.gain_db) + &stages.collect::<String>()),
        ("antennas", channel.antennas.join(", ")),
    ];
    rows.map(|(name, value)| format!("    {name:<12} {value}\n")).concat()
}
