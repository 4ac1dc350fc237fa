//! Where `rx` puts what it receives, and what it says if that was not everything.

use std::net::SocketAddr;
use std::path::Path;

use crate::diagnosis::Loss;
use crate::frame::Kind;
use crate::host::Destination;
use crate::phy::Monitor;
use crate::transport::Delivery;
pub use crate::transport::Outcome;
use crate::{Error, Result};

/// If there are several `recordings`, a later one may fill the holes of an earlier.
pub fn open(
    output: Option<&Path>,
    udp: Option<SocketAddr>,
    prbs: bool,
    recordings: usize,
) -> Result<Destination> {
    Ok(match (output, udp) {
        (Some(path), _) if path == "-" => {
            let delivery = Delivery::to_stream(std::io::stdout());
            Destination::transfers(if recordings > 1 {
                delivery.expecting_repeats()
            } else {
                delivery
            })
        }
        (Some(path), _) => Destination::transfers(Delivery::to_file(path)?),
        (_, Some(address)) => Destination::datagrams(address)?,
        _ if prbs => Destination::pattern(),
        _ => Destination::nowhere(),
    })
}

/// Fails if data was lost, with what `explain` says of the link. Errors in the test pattern are a
/// result, not a loss.
pub fn verdict(
    outcome: &Outcome,
    monitor: &Monitor,
    explain: impl FnOnce() -> String,
) -> Result<()> {
    let Some(loss) = Loss::of(outcome, monitor) else { return Ok(()) };
    let remedy = match loss {
        Loss::NothingDecoded => return Err(Error::Failed(explain())),
        Loss::Unsent(_) => {
            return Err(Error::Failed(format!("{loss}; check the address given to --udp")));
        }
        Loss::OtherPayload(Kind::Stream) => "; receive it with -o FILE",
        Loss::OtherPayload(Kind::Datagrams) => "; receive them with --udp ADDR",
        Loss::OtherPayload(Kind::Pattern) => "; measure it with --prbs",
        Loss::OtherPayload(Kind::Tunnel) => "; answer it with gam link",
        Loss::OtherPayload(Kind::Survey) => "; hear it with gam survey",
        Loss::OtherPayload(Kind::Unknown) => "; upgrade gam",
        _ => "",
    };
    Err(Error::Failed(format!("{loss}{remedy}\n{}", explain())))
}
