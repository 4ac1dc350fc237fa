//! Where `rx` puts what it receives, and what it says if that was not everything.

use std::net::SocketAddr;
use std::path::Path;

use crate::frame::Kind;
use crate::host::Destination;
pub use crate::host::Outcome;
use crate::phy::Monitor;
use crate::text::counted;
use crate::transport::{Delivery, Transfer};
use crate::{Error, Result};

/// The most missing ranges in a message. The report has them all.
const RANGES_SHOWN: usize = 20;

pub fn open(output: Option<&Path>, udp: Option<SocketAddr>, prbs: bool) -> Result<Destination> {
    Ok(match (output, udp) {
        (Some(path), _) if path == "-" => {
            Destination::transfers(Delivery::to_stream(std::io::stdout()))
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
    let report = monitor.report();
    let heard = monitor.state().kind;
    let is_empty = match outcome {
        Outcome::Transfers(transfers) => transfers.is_empty(),
        Outcome::Datagrams { datagrams, datagrams_unsent, .. } => datagrams + datagrams_unsent == 0,
        Outcome::Prbs(counter) => counter.frames == 0,
        Outcome::Nothing {} => report.frames_decoded == 0,
    };
    let loss = match (outcome, heard) {
        (_, None) if is_empty => return Err(Error::Failed(explain())),
        (Outcome::Datagrams { .. }, Some(Kind::Datagrams)) if is_empty => {
            "no datagram arrived whole".into()
        }
        (_, Some(kind)) if is_empty => describe_kind(kind).into(),
        (Outcome::Transfers(transfers), _) => {
            let broken = transfers.iter().filter(|transfer| !transfer.whole);
            broken.take(RANGES_SHOWN).map(describe_loss).collect::<Vec<_>>().join("\n")
        }
        (Outcome::Datagrams { datagrams_unsent: unsent @ 1.., .. }, _) => {
            let unsent = counted(*unsent, "datagram");
            return Err(Error::Failed(format!(
                "{unsent} arrived but could not be sent on; check the address given to --udp"
            )));
        }
        (Outcome::Datagrams { unrepaired_holes: Some(holes @ 1..), .. }, _) => {
            format!("the repair packets left {} in the datagrams", counted(*holes, "hole"))
        }
        (Outcome::Datagrams { unrepaired_holes: None, .. }, _) if report.frames_lost > 0 => {
            format!("the datagrams in {} were lost", counted(report.frames_lost, "frame"))
        }
        _ => return Ok(()),
    };
    if loss.is_empty() { Ok(()) } else { Err(Error::Failed(format!("{loss}\n{}", explain()))) }
}

fn describe_kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Stream => "the signal carries a file; receive it with -o FILE",
        Kind::Datagrams => "the signal carries datagrams; receive them with --udp ADDR",
        Kind::Pattern => "the signal carries a test pattern; measure it with --prbs",
        Kind::Repair => "only repair packets were heard, too few to rebuild anything",
        Kind::Tunnel => "the signal is one direction of a two-way link; answer it with gam link",
        Kind::Callsign => "only a call sign was heard",
        Kind::Survey => "the signal is a survey; hear it with gam survey",
        Kind::Unknown => "the signal carries a payload of a later release; upgrade gam",
    }
}

fn describe_loss(transfer: &Transfer) -> String {
    let Transfer { received_bytes, size, missing, path, .. } = transfer;
    let mut ranges: Vec<String> =
        missing.iter().take(RANGES_SHOWN).map(|(from, to)| format!("{from}-{}", to - 1)).collect();
    if missing.len() > RANGES_SHOWN {
        ranges.push(format!("{} more ranges (see --report)", missing.len() - RANGES_SHOWN));
    }
    if size.is_none() {
        let reached = received_bytes + missing.iter().map(|(from, to)| to - from).sum::<u64>();
        ranges.push(format!("{reached} to the end"));
    }
    let of = size.map(|size| format!(" of {size}")).unwrap_or_default();
    let kept =
        path.as_ref().map(|path| format!(" and kept in {}", path.display())).unwrap_or_default();
    if ranges.is_empty() {
        return format!(
            "{received_bytes} bytes were received{kept}, but fail the transfer's checksum: different data was sent under one id"
        );
    }
    format!(
        "the transfer is incomplete: {received_bytes}{of} bytes were received{kept}; missing bytes: {}",
        ranges.join(", ")
    )
}
