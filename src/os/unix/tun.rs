//! TUN interfaces.

use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::os::fd::AsFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::PollFlags;
use tun_rs::{DeviceBuilder, SyncDevice};

use super::pipes::wait;
use crate::error::{RadioError, require};
use crate::{Error, Result};

/// Below this the system switches IPv6 off on an interface.
const LEAST_IPV6_MTU: u16 = 1280;

pub struct Tun {
    device: SyncDevice,
    name: String,
}

/// The name to ask the system for. macOS allows only `utun` and a number, and otherwise picks one.
fn name_to_ask(name: &str, is_macos: bool) -> Option<&str> {
    let is_utun = name.strip_prefix("utun").is_some_and(|number| number.parse::<u16>().is_ok());
    (is_utun || !is_macos).then_some(name)
}

impl Tun {
    /// Makes the interface or joins it, and sets it up. One that `is_prepared` may be joined without
    /// the right to do that. The MTU is left alone unless one is given.
    pub fn open(name: &str, mtu: Option<u16>, is_prepared: bool) -> Result<Self> {
        let failed = |source| RadioError::Tun { name: name.into(), source };
        let mut builder = DeviceBuilder::new().inherit_enable_state();
        if let Some(name) = name_to_ask(name, cfg!(target_os = "macos")) {
            builder = builder.name(name);
        }
        let device = builder.build_sync().map_err(failed)?;
        let granted = device.name().map_err(failed)?;
        if granted != name {
            tracing::warn!("this system names its own interfaces, and calls this one {granted}");
        }
        if let Some(mtu) = mtu.filter(|&mtu| device.mtu().ok() != Some(mtu)) {
            device.set_mtu(mtu).map_err(failed)?;
        }
        match device.enabled(true) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied && is_prepared => {}
            enabled => enabled.map_err(failed)?,
        }
        Ok(Self { device, name: granted })
    }

    /// Call it only on an interface that was not prepared, so that the rights are known to be there.
    pub fn add_address(&self, ip: IpAddr, prefix_bits: u8) -> Result<()> {
        let Self { device, name } = self;
        let failed = |source| RadioError::Tun { name: name.clone(), source };
        let added = match ip {
            IpAddr::V4(ip) => device.add_address_v4(ip, prefix_bits),
            IpAddr::V6(ip) => {
                let mtu = device.mtu().map_err(failed)?;
                require!(
                    mtu >= LEAST_IPV6_MTU,
                    "{name} has an MTU of {mtu}, and IPv6 needs {LEAST_IPV6_MTU}; raise the MTU, or \
                     give only IPv4 addresses"
                );
                device.add_address_v6(ip, prefix_bits)
            }
        };
        let Err(error) = added else { return Ok(()) };
        let remedy = match error.raw_os_error().map(Errno::from_raw) {
            _ if error.kind() == ErrorKind::AlreadyExists => return Ok(()),
            Some(Errno::EACCES) if ip.is_ipv6() => "run `sysctl net.ipv6.conf.all.disable_ipv6=0`",
            Some(Errno::EAFNOSUPPORT) if ip.is_ipv6() => "boot without ipv6.disable=1",
            _ => return Err(failed(error).into()),
        };
        Err(Error::Failed(format!(
            "cannot give {name} the address {ip}, since IPv6 is switched off; {remedy}, or give \
             only IPv4 addresses"
        )))
    }

    /// Where TCP defaults to BBR, has connections to this prefix use CUBIC. Only Linux has BBR.
    #[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
    pub fn avoid_bbr(&self, ip: IpAddr, prefix_bits: u8) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        if std::fs::read("/proc/sys/net/ipv4/tcp_congestion_control")
            .is_ok_and(|name| name.starts_with(b"bbr"))
        {
            super::routes::prefer_cubic(self.device.if_index()?, ip, prefix_bits)?;
            tracing::info!(
                "TCP to {ip}/{prefix_bits} uses CUBIC, since BBR leaves turns half empty"
            );
        }
        Ok(())
    }

    /// The length of the next packet, if one comes in time.
    pub fn read(&self, buffer: &mut [u8], patience: Duration) -> io::Result<Option<usize>> {
        let is_ready = wait(self.device.as_fd(), PollFlags::POLLIN, patience)?;
        is_ready.then(|| self.device.recv(buffer)).transpose()
    }

    pub fn write(&self, packet: &[u8]) -> io::Result<()> {
        self.device.send(packet).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn macos_takes_a_utun_name_and_picks_one_for_any_other() {
        let names = ["utun7", "gam0", "utun", "utunnel"];
        assert_eq!(names.map(|name| name_to_ask(name, true)), [Some("utun7"), None, None, None]);
        assert_eq!(names.map(|name| name_to_ask(name, false)), names.map(Some));
    }
}
