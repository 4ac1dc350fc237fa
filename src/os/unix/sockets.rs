//! UDP sockets.

use std::fs::File;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;

use socket2::Socket;

/// Asks for a receive buffer. A smaller one still works, so a refusal is no error.
pub fn enlarge_receive_buffer(socket: &Socket, bytes: usize) {
    let _ = socket.set_recv_buffer_size(bytes);
    // A privileged process may pass `net.core.rmem_max`.
    #[cfg(target_os = "linux")]
    let _ = nix::sys::socket::setsockopt(socket, nix::sys::socket::sockopt::RcvBufForce, &bytes);
}

/// Where a member of a multicast group binds. The group's own address keeps other groups out.
pub fn binding_for_group(group: SocketAddr) -> SocketAddr {
    group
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
