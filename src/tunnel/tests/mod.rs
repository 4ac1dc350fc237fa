//! The protocol, without clock or radio.

mod full_duplex;
mod half_duplex;
mod shared_air;
mod transcripts;

use super::Access;

fn key(digit: &str) -> Access {
    Access::Key(digit.repeat(64).parse().unwrap())
}

fn packet(number: usize, len: usize) -> Vec<u8> {
    (0..len).map(|at| (number >> (8 * (at % 3))) as u8).collect()
}
