//! The network side of the link: a TUN interface, a UDP socket, or a server for KISS.

mod kiss_server;
mod udp;

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use self::kiss_server::KissServer;
use self::udp::Udp;
use crate::error::require;
use crate::os::Tun;
use crate::{Error, Result};

/// The least that IPv4 allows.
const LEAST_MTU: u16 = 68;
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
    Tun { tun: Tun, addresses: Vec<Address> },
    Udp(Udp),
    Kiss(KissServer),
}

impl Interface {
    /// Makes a TUN interface with these addresses, which takes the right to administer the
    /// network. With no address it can also join one that was made for this user beforehand, whose
    /// MTU is kept. On macOS a name other than `utunN` lets the system pick one. It fails on Windows.
    pub fn tun(name: &str, addresses: &[Address]) -> Result<Self> {
        Self::tun_with_mtu(name, addresses, None)
    }

    /// The same, and sets the MTU if one is given.
    pub fn tun_with_mtu(name: &str, addresses: &[Address], mtu: Option<u16>) -> Result<Self> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        require!(
            (1..=MAX_NAME_BYTES).contains(&name.len()) && name.chars().all(is_allowed),
            "an interface's name has 1 to {MAX_NAME_BYTES} letters, digits, - or _, such as gam0"
        );
        require!(mtu.is_none_or(|mtu| mtu >= LEAST_MTU), "give an MTU from {LEAST_MTU} to 65535");
        let tun = Tun::open(name, mtu, addresses.is_empty())?;
        addresses
            .iter()
            .try_for_each(|address| tun.add_address(address.ip, address.prefix_bits))?;
        Ok(Self(Port::Tun { tun, addresses: addresses.to_vec() }))
    }

    /// Carries the datagrams that arrive at `address`. Those from the far end go to `destination`,
    /// or without one to whoever sent the latest.
    pub fn udp(address: SocketAddr, destination: Option<SocketAddr>) -> Result<Self> {
        Ok(Self(Port::Udp(Udp::open(address, destination)?)))
    }

    /// Carries the KISS frames of the programs that connect to this TCP address.
    pub fn kiss(address: SocketAddr) -> Result<Self> {
        Ok(Self(Port::Kiss(KissServer::bind(address)?)))
    }

    /// The length of the next packet, if one comes in time.
    pub fn read(&self, buffer: &mut [u8], patience: Duration) -> Result<Option<usize>> {
        let read = match &self.0 {
            Port::Tun { tun, .. } => tun.read(buffer, patience),
            Port::Udp(udp) => udp.read(buffer, patience),
            Port::Kiss(server) => Ok(server.read(buffer, patience)),
        };
        read.map_err(Error::io("read from the link's interface"))
    }

    /// Keeps this computer's TCP from using BBR on the prefixes that the interface was given.
    ///
    /// BBR keeps about twice the least round trip in flight. In half duplex a packet also waits for
    /// its turn, so that is too little to fill the turns, and half of the rate is lost.
    pub(crate) fn prepare_for_half_duplex(&self) {
        let Port::Tun { tun, addresses } = &self.0 else { return };
        for address in addresses {
            if let Err(error) = tun.avoid_bbr(address.ip, address.prefix_bits) {
                tracing::warn!(
                    "cannot choose CUBIC for TCP to {address}, which will be slower: {error}"
                );
            }
        }
    }

    /// Has the senders wait for a moment, and says whether that was possible without loss.
    pub(crate) fn hold_back(&self) -> bool {
        let Port::Kiss(server) = &self.0 else { return false };
        server.hold_back();
        true
    }

    /// Hands on a packet from the far end. A refusal concerns this packet only.
    pub fn write(&self, packet: &[u8]) -> io::Result<()> {
        match &self.0 {
            Port::Tun { tun, .. } => tun.write(packet),
            Port::Udp(udp) => udp.write(packet),
            Port::Kiss(server) => server.write(packet),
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
