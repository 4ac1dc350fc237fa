//! The options that remedy what goes wrong with radios.

use std::io::ErrorKind;

use crate::error::RadioError;

pub fn advice(error: &RadioError) -> Option<String> {
    match error {
        RadioError::Underflow { .. } => {
            Some("--redundancy lets the receiver fill the holes".into())
        }
        RadioError::HalfDuplex { .. } => Some(
            "give one --freq for half duplex, or --tx-device and --rx-device for two radios".into(),
        ),
        RadioError::Tun { name, source } => Some(match source.kind() {
            ErrorKind::PermissionDenied => format!(
                "it takes CAP_NET_ADMIN. Run with sudo; or make it once with `sudo ip tuntap add {name} \
                 mode tun user $USER`, give it an address, set it up and leave out --address; or use \
                 --udp, which needs no rights"
            ),
            ErrorKind::NotFound => {
                "load the module with `sudo modprobe tun`, or in a container pass /dev/net/tun in"
                    .into()
            }
            _ => "if another program has it, give --tun another name".into(),
        }),
        RadioError::Listen { .. } => Some("choose another with --udp".into()),
    }
}
