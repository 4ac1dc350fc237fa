//! Datagrams as the link's packets.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use crate::error::require;
use crate::host::udp;
use crate::{Error, Result};

pub struct Udp {
    socket: UdpSocket,
    destination: Option<SocketAddr>,
    latest_sender: Mutex<Option<SocketAddr>>,
}

impl Udp {
    pub fn open(address: SocketAddr, destination: Option<SocketAddr>) -> Result<Self> {
        if let Some(destination) = destination {
            let is_local = address.ip().is_unspecified() && destination.ip().is_loopback();
            require!(
                destination != address && !(is_local && destination.port() == address.port()),
                "datagrams sent to {destination} would go straight back over the link; send them elsewhere"
            );
            require!(
                destination.is_ipv4() == address.is_ipv4()
                    && (destination.ip().is_loopback() || !address.ip().is_loopback()),
                "a socket at {address} cannot reach {destination}; listen on an address that can"
            );
        }
        let socket = udp::listen(address)?;
        socket.set_broadcast(true).map_err(Error::io("open a UDP socket"))?;
        Ok(Self { socket, destination, latest_sender: Mutex::default() })
    }

    pub fn read(&self, buffer: &mut [u8], patience: Duration) -> io::Result<Option<usize>> {
        // A socket refuses a timeout of zero.
        self.socket.set_read_timeout(Some(patience.max(Duration::from_micros(1))))?;
        match self.socket.recv_from(buffer) {
            Ok((count, sender)) => {
                *self.latest_sender.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender);
                Ok(Some(count))
            }
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => Ok(None),
                // This is how Windows says that nobody took an earlier datagram.
                ErrorKind::ConnectionReset => Ok(None),
                _ => Err(error),
            },
        }
    }

    pub fn write(&self, packet: &[u8]) -> io::Result<()> {
        let latest = *self.latest_sender.lock().unwrap_or_else(PoisonError::into_inner);
        let nobody = || io::Error::other("it has no destination, and nobody has sent one yet");
        self.socket.send_to(packet, self.destination.or(latest).ok_or_else(nobody)?).map(drop)
    }
}
