//! A route that names TCP's congestion control, through Linux's netlink.
//!
//! The message is what `ip route prepend PREFIX dev NAME congctl cubic` sends: a header, the route,
//! and attributes, each with its length and type and padded to four bytes.

use std::io;
use std::net::IpAddr;
use std::os::fd::AsRawFd;

use nix::libc;
use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, recv, send, socket,
};

const HEADER_BYTES: usize = 16;
/// `RTAX_CC_ALGO`, among a route's metrics.
const CONGESTION_CONTROL: u16 = 16;
/// One better than that of the route that comes with an IPv6 address. An IPv4 one has the best
/// metric already, and the new route goes in front of it.
const IPV6_METRIC: u32 = 255;

fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let len = 4 + value.len() as u16;
    let mut bytes = [&len.to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

/// Has this computer's TCP connections to the prefix use CUBIC, unless they choose for themselves.
pub fn prefer_cubic(interface_index: u32, ip: IpAddr, prefix_bits: u8) -> io::Result<()> {
    let (family, mut prefix, metric) = match ip {
        IpAddr::V4(ip) => (libc::AF_INET, ip.octets().to_vec(), 0),
        IpAddr::V6(ip) => (libc::AF_INET6, ip.octets().to_vec(), IPV6_METRIC),
    };
    (usize::from(prefix_bits)..8 * prefix.len())
        .for_each(|bit| prefix[bit / 8] &= !(0x80 >> (bit % 8)));
    let body = [
        &[family as u8, prefix_bits, 0, 0][..],
        &[libc::RT_TABLE_MAIN, libc::RTPROT_STATIC, libc::RT_SCOPE_LINK, libc::RTN_UNICAST],
        &[0; 4],
        &attribute(libc::RTA_DST, &prefix),
        &attribute(libc::RTA_OIF, &interface_index.to_ne_bytes()),
        &attribute(libc::RTA_PRIORITY, &metric.to_ne_bytes()),
        &attribute(libc::RTA_METRICS, &attribute(CONGESTION_CONTROL, b"cubic\0")),
    ]
    .concat();
    let len = (HEADER_BYTES + body.len()) as u32;
    let flags = (libc::NLM_F_REQUEST | libc::NLM_F_ACK | libc::NLM_F_CREATE) as u16;
    let request = [
        &len.to_ne_bytes()[..],
        &libc::RTM_NEWROUTE.to_ne_bytes(),
        &flags.to_ne_bytes(),
        &[0; 8],
        &body,
    ];

    let kernel = socket(
        AddressFamily::Netlink,
        SockType::Raw,
        SockFlag::SOCK_CLOEXEC,
        SockProtocol::NetlinkRoute,
    )?;
    send(kernel.as_raw_fd(), &request.concat(), MsgFlags::empty())?;
    let mut answer = [0; HEADER_BYTES + 4];
    recv(kernel.as_raw_fd(), &mut answer, MsgFlags::empty())?;
    match -i32::from_ne_bytes(std::array::from_fn(|at| answer[HEADER_BYTES + at])) {
        0 | libc::EEXIST => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}
