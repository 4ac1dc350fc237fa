//! TUN interfaces, which Windows has only through a third party's driver.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use crate::{Error, Result};

pub enum Tun {}

impl Tun {
    pub fn open(_name: &str, _mtu: Option<u16>, _is_prepared: bool) -> Result<Self> {
        Err(Error::Usage(
            "gam cannot make a TUN interface on Windows; carry datagrams with --udp, or KISS \
             frames with --kiss"
                .into(),
        ))
    }

    pub fn add_address(&self, _ip: IpAddr, _prefix_bits: u8) -> Result<()> {
        match *self {}
    }

    pub fn avoid_bbr(&self, _ip: IpAddr, _prefix_bits: u8) -> io::Result<()> {
        match *self {}
    }

    pub fn read(&self, _buffer: &mut [u8], _patience: Duration) -> io::Result<Option<usize>> {
        match *self {}
    }

    pub fn write(&self, _packet: &[u8]) -> io::Result<()> {
        match *self {}
    }
}
