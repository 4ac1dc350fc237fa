//! The network side of the link: a TUN interface, or a UDP socket.

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use nix::poll::PollFlags;
use tun_rs::{DeviceBuilder, SyncDevice};

use crate::error::{RadioError, require};
use crate::host::udp;
use crate::{Error, Result};

const MTU: u16 = 1500;
/// Linux's limit, less the closing NUL.
const MAX_NAME_BYTES: usize = 15;

/// An interface's address with the length of its prefix, such as `10.77.0.1/30`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    ip: IpAddr,
    prefix_bits: u8,
}

/// Where an end's packets come from, and where the far end's go.
pub struct Interface(Port);

enum Port {
    Tun(SyncDevice),
    Udp {
        socket: UdpSocket,
        destination: Option<SocketAddr>,
        latest_sender: Mutex<Option<SocketAddr>>,
    },
}

impl Interface {
    /// Makes a TUN interface with these addresses, which takes the right to administer the
    /// network. With no address it can also join one that was made for this user beforehand.
    pub fn tun(name: &str, addresses: &[Address]) -> Result<Self> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        require!(
            (1..=MAX_NAME_BYTES).contains(&name.len()) && name.chars().all(is_allowed),
            "an interface's name has 1 to {MAX_NAME_BYTES} letters, digits, - or _, such as gam0"
        );
        let open = || {
            let device = DeviceBuilder::new().name(name).inherit_enable_state().build_sync()?;
            match device.set_mtu(MTU).and_then(|()| device.enabled(true)) {
                Err(error)
                    if error.kind() == ErrorKind::PermissionDenied && addresses.is_empty() => {}
                configured => configured?,
            }
            for &Address { ip, prefix_bits } in addresses {
                let added = match ip {
                    IpAddr::V4(ip) => device.add_address_v4(ip, prefix_bits),
                    IpAddr::V6(ip) => device.add_address_v6(ip, prefix_bits),
                };
                added.or_else(|error| {
                    if error.kind() == ErrorKind::AlreadyExists { Ok(()) } else { Err(error) }
                })?;
            }
            Ok(device)
        };
        let device = open().map_err(|source| RadioError::Tun { name: name.into(), source })?;
        Ok(Self(Port::Tun(device)))
    }

    /// Carries the datagrams that arrive at `address`. Those from the far end go to `destination`,
    /// or without one to whoever sent the latest.
    pub fn udp(address: SocketAddr, destination: Option<SocketAddr>) -> Result<Self> {
        if let Some(destination) = destination {
            require!(
                destination != address,
                "datagrams sent to {address} would go straight back over the link; send them elsewhere"
            );
            require!(
                destination.is_ipv4() == address.is_ipv4()
                    && (destination.ip().is_loopback() || !address.ip().is_loopback()),
                "a socket at {address} cannot reach {destination}; listen on an address that can"
            );
        }
        let socket = udp::listen(address)?;
        socket.set_broadcast(true).map_err(Error::io("open a UDP socket"))?;
        Ok(Self(Port::Udp { socket, destination, latest_sender: Mutex::default() }))
    }

    /// The length of the next packet, if one comes in time.
    pub fn read(&self, buffer: &mut [u8], patience: Duration) -> Result<Option<usize>> {
        let descriptor = match &self.0 {
            Port::Tun(device) => device.as_fd(),
            Port::Udp { socket, .. } => socket.as_fd(),
        };
        let mut read = || {
            if !crate::os::wait(descriptor, PollFlags::POLLIN, patience)? {
                return Ok(None);
            }
            match &self.0 {
                Port::Tun(device) => device.recv(buffer).map(Some),
                Port::Udp { socket, latest_sender, .. } => {
                    let (count, sender) = socket.recv_from(buffer)?;
                    *latest_sender.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender);
                    Ok(Some(count))
                }
            }
        };
        read().map_err(Error::io("read from the link's interface"))
    }

    /// Hands on a packet from the far end. A refusal concerns this packet only.
    pub fn write(&self, packet: &[u8]) -> io::Result<()> {
        match &self.0 {
            Port::Tun(device) => device.send(packet).map(drop),
            Port::Udp { socket, destination, latest_sender } => {
                let latest = *latest_sender.lock().unwrap_or_else(PoisonError::into_inner);
                let nobody =
                    || io::Error::other("it has no destination, and nobody has sent one yet");
                socket.send_to(packet, destination.or(latest).ok_or_else(nobody)?).map(drop)
            }
        }
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (ip, prefix) = text.trim().split_once('/')?;
            let ip: IpAddr = ip.parse().ok()?;
            let most = if ip.is_ipv4() { 32 } else { 128 };
            Some(Self { ip, prefix_bits: prefix.parse().ok().filter(|bits| *bits <= most)? })
        };
        parse().ok_or_else(|| {
            Error::Usage("write an address with its prefix, like 10.77.0.1/30 or fd77::1/64".into())
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.ip, self.prefix_bits)
    }
}
