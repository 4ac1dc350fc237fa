//! UDP sockets.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use socket2::Socket;

/// Asks for a receive buffer. A smaller one still works, so a refusal is no error.
pub fn enlarge_receive_buffer(socket: &Socket, bytes: usize) {
    let _ = socket.set_recv_buffer_size(bytes);
}

/// Where a member of a multicast group binds. Windows refuses the group's own address.
pub fn binding_for_group(group: SocketAddr) -> SocketAddr {
    match group {
        SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, group.port()).into(),
        SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, group.port()).into(),
    }
}

/// The datagrams that overflowed a socket's buffer, which Windows does not count by socket.
pub enum KernelDrops {}

impl KernelDrops {
    pub fn of(_: &UdpSocket) -> Option<Self> {
        None
    }

    pub fn count(&self) -> u64 {
        match *self {}
    }
}
