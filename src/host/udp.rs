//! UDP sockets on either side of the link, for unicast, broadcast and multicast.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;

use socket2::{Domain, Socket, Type};

use crate::error::RadioError;
use crate::{Error, Result};

/// The system grants less unless the process is privileged or `net.core.rmem_max` allows it.
const BUFFER_BYTES: usize = 4 << 20;

/// A socket with a large buffer, which has joined the group if the address is a multicast one.
pub fn listen(address: SocketAddr) -> Result<UdpSocket> {
    let socket = bind(address).map_err(|source| RadioError::Listen { address, source })?;
    tracing::info!("listening for datagrams on {}", socket.local_addr().unwrap_or(address));
    Ok(socket)
}

fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // A smaller buffer still works, so a refusal is no error.
    let _ = socket.set_recv_buffer_size(BUFFER_BYTES);
    #[cfg(target_os = "linux")]
    let _ = nix::sys::socket::setsockopt(
        &socket,
        nix::sys::socket::sockopt::RcvBufForce,
        &BUFFER_BYTES,
    );
    // Other programs on this computer may be listening to the same group.
    socket.set_reuse_address(address.ip().is_multicast())?;
    socket.bind(&address.into())?;
    match address {
        _ if !address.ip().is_multicast() => {}
        SocketAddr::V4(group) => socket.join_multicast_v4(group.ip(), &Ipv4Addr::UNSPECIFIED)?,
        SocketAddr::V6(group) => socket.join_multicast_v6(group.ip(), group.scope_id())?,
    }
    Ok(socket.into())
}

/// Waits for a datagram, and returns its length.
pub fn receive(socket: &UdpSocket, buffer: &mut [u8]) -> Result<usize> {
    loop {
        match socket.recv(buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            count => return count.map_err(Error::io("receive a datagram")),
        }
    }
}

/// The kernel's count of the datagrams that overflowed a socket's buffer. Only Linux tells it.
pub struct KernelDrops {
    /// Keeps the socket in the kernel's table.
    _socket: File,
    table: &'static str,
    inode: String,
}

impl KernelDrops {
    pub fn of(socket: &UdpSocket) -> Option<Self> {
        let is_ipv4 = socket.local_addr().ok()?.is_ipv4();
        let table = if is_ipv4 { "/proc/self/net/udp" } else { "/proc/self/net/udp6" };
        let socket = File::from(OwnedFd::from(socket.try_clone().ok()?));
        Some(Self { inode: socket.metadata().ok()?.ino().to_string(), _socket: socket, table })
    }

    pub fn count(&self) -> u64 {
        const INODE_COLUMN: usize = 9;
        let table = std::fs::read_to_string(self.table).unwrap_or_default();
        let is_ours = |row: &&str| row.split_whitespace().nth(INODE_COLUMN) == Some(&self.inode);
        let drops = table.lines().find(is_ours).and_then(|row| row.split_whitespace().last());
        drops.and_then(|drops| drops.parse().ok()).unwrap_or(0)
    }
}

/// Sends datagrams to one address, and outlives a send that fails.
pub struct Forwarder {
    socket: UdpSocket,
    address: SocketAddr,
    pub sent: u64,
    pub failed: u64,
}

impl Forwarder {
    pub fn open(address: SocketAddr) -> Result<Self> {
        let from = match address.ip() {
            ip if ip.is_loopback() => ip,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket = UdpSocket::bind((from, 0)).map_err(Error::io("open a UDP socket"))?;
        socket.set_broadcast(true).map_err(Error::io("open a UDP socket"))?;
        Ok(Self { socket, address, sent: 0, failed: 0 })
    }

    pub fn send(&mut self, datagram: &[u8]) {
        let Err(error) = self.socket.send_to(datagram, self.address) else {
            return self.sent += 1;
        };
        self.failed += 1;
        if self.failed.is_power_of_two() {
            let Self { address, failed, .. } = self;
            tracing::warn!("cannot send a datagram to {address} ({failed} so far): {error}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(target_os = "linux")]
    fn every_datagram_is_either_read_or_counted_as_dropped() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket2::SockRef::from(&socket).set_recv_buffer_size(8192).unwrap();
        let drops = KernelDrops::of(&socket).unwrap();
        let mut forwarder = Forwarder::open(socket.local_addr().unwrap()).unwrap();
        (0..100).for_each(|_| forwarder.send(&[0; 1000]));
        socket.set_read_timeout(Some(std::time::Duration::from_millis(200))).unwrap();
        let read = std::iter::from_fn(|| socket.recv(&mut [0; 1000]).ok()).count() as u64;
        assert!(read < 100);
        assert_eq!(read + drops.count(), 100);
    }

    #[test]
    fn a_failed_send_is_counted_and_the_next_goes_out() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let mut forwarder = Forwarder::open(socket.local_addr().unwrap()).unwrap();
        forwarder.send(&[0; 65_535]);
        forwarder.send(b"next");
        assert_eq!([forwarder.failed, forwarder.sent], [1, 1]);
        assert_eq!(receive(&socket, &mut [0; 10]).unwrap(), 4);
    }
}
