//! UDP sockets on either side of the link, for unicast, broadcast and multicast.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use socket2::{Domain, Socket, Type};

use crate::error::RadioError;
use crate::{Error, Result, os};

/// The system grants less unless the process is privileged or `net.core.rmem_max` allows it.
const BUFFER_BYTES: usize = 4 << 20;
/// The frames whose datagrams may wait for their time. Past that, the receiver waits.
const MAX_WAITING_FRAMES: usize = 4096;
/// After a hold-up, the forwarder makes good no more than this at once.
const MAX_LAG: Duration = Duration::from_millis(10);

/// A socket with a large buffer, which has joined the group if the address is a multicast one.
pub fn listen(address: SocketAddr) -> Result<UdpSocket> {
    let socket = bind(address).map_err(|source| RadioError::Listen { address, source })?;
    tracing::info!("listening for datagrams on {}", socket.local_addr().unwrap_or(address));
    Ok(socket)
}

fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    os::enlarge_receive_buffer(&socket, BUFFER_BYTES);
    // Other programs on this computer may be listening to the same group.
    let is_group = address.ip().is_multicast();
    socket.set_reuse_address(is_group)?;
    socket.bind(&if is_group { os::binding_for_group(address) } else { address }.into())?;
    match address {
        _ if !is_group => {}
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

/// Sends datagrams to one address, each at its time, and outlives a send that fails.
pub struct Forwarder {
    batches: SyncSender<Batch>,
    thread: JoinHandle<Forwarded>,
}

/// Datagrams that leave at even gaps.
pub struct Batch {
    pub datagrams: Vec<Vec<u8>>,
    pub first: Instant,
    pub gap: Duration,
}

#[derive(Default)]
pub struct Forwarded {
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
        let open = || {
            let socket = UdpSocket::bind((from, 0))?;
            socket.set_broadcast(true)?;
            let (batches, waiting) = sync_channel(MAX_WAITING_FRAMES);
            let thread =
                std::thread::Builder::new().spawn(move || forward(waiting, &socket, address));
            thread.map(|thread| Self { batches, thread })
        };
        open().map_err(Error::io("open a UDP socket"))
    }

    pub fn send(&self, batch: Batch) {
        // The thread ends only after this handle.
        let _ = self.batches.send(batch);
    }

    /// Waits until every datagram has left.
    pub fn finish(self) -> Forwarded {
        drop(self.batches);
        self.thread.join().unwrap_or_default()
    }
}

fn forward(batches: Receiver<Batch>, socket: &UdpSocket, address: SocketAddr) -> Forwarded {
    let mut count = Forwarded::default();
    for Batch { datagrams, first, gap } in batches {
        let mut due = first;
        for datagram in datagrams {
            let now = Instant::now();
            std::thread::sleep(due.saturating_duration_since(now));
            due = due.max(now.checked_sub(MAX_LAG).unwrap_or(now)) + gap;
            let Err(error) = socket.send_to(&datagram, address) else {
                count.sent += 1;
                continue;
            };
            count.failed += 1;
            if count.failed.is_power_of_two() {
                let failed = count.failed;
                tracing::warn!("cannot send a datagram to {address} ({failed} so far): {error}");
            }
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    fn forward_to(socket: &UdpSocket, datagrams: Vec<Vec<u8>>, gap: Duration) -> Forwarded {
        let forwarder = Forwarder::open(socket.local_addr().unwrap()).unwrap();
        forwarder.send(Batch { datagrams, first: Instant::now(), gap });
        forwarder.finish()
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn every_datagram_is_either_read_or_counted_as_dropped() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket2::SockRef::from(&socket).set_recv_buffer_size(8192).unwrap();
        let drops = os::KernelDrops::of(&socket).unwrap();
        forward_to(&socket, vec![vec![0; 1000]; 100], Duration::ZERO);
        socket.set_read_timeout(Some(std::time::Duration::from_millis(200))).unwrap();
        let read = std::iter::from_fn(|| socket.recv(&mut [0; 1000]).ok()).count() as u64;
        assert!(read < 100);
        assert_eq!(read + drops.count(), 100);
    }

    #[test]
    fn a_failed_send_is_counted_and_the_next_goes_out_at_its_time() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let gap = Duration::from_millis(30);
        let start = Instant::now();
        let Forwarded { sent, failed } =
            forward_to(&socket, vec![vec![0; 65_535], b"next".into()], gap);
        assert!(failed == 1 && sent == 1 && start.elapsed() >= gap);
        assert_eq!(receive(&socket, &mut [0; 10]).unwrap(), 4);
    }
}
