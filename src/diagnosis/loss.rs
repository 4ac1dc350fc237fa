//! The verdict on a reception: whether data were lost, and which.

use std::fmt;

use super::{Cause, Diagnosis};
use crate::frame::Kind;
use crate::phy::Monitor;
use crate::text::counted;
use crate::transport::{Outcome, Transfer};

/// The most missing ranges in a message. The report has them all.
const RANGES_SHOWN: usize = 20;

pub(crate) enum Loss<'a> {
    NothingDecoded,
    /// Frames decoded, but held nothing of the kind that was wanted.
    OtherPayload(Kind),
    /// Some of these are not whole.
    Transfers(&'a [Transfer]),
    AllDatagrams,
    /// Datagrams that the system refused to send on.
    Unsent(u64),
    UnrepairedHoles(u64),
    /// Frames of datagrams that had no repair packets.
    Frames(u64),
}

impl Outcome {
    /// What was lost, in words, if anything was. Errors in the test pattern are a result and no loss.
    pub fn loss(&self, monitor: &Monitor) -> Option<String> {
        Loss::of(self, monitor).as_ref().map(Loss::to_string)
    }

    /// Why, likeliest first. It calls [`diagnose`](Monitor::diagnose) only if that is needed.
    pub fn causes(&self, diagnose: impl FnOnce() -> Diagnosis) -> Vec<Cause> {
        let transfers = if let Self::Transfers(transfers) = self { &transfers[..] } else { &[] };
        if !transfers.is_empty() && transfers.iter().all(|transfer| transfer.whole) {
            return Vec::new();
        }
        let mut causes: Vec<Cause> =
            diagnose().findings.iter().map(|finding| finding.cause).collect();
        // Every frame that was heard decoded, so the input ended between two.
        causes.extend((causes.is_empty() && !transfers.is_empty()).then_some(Cause::Truncated));
        causes
    }
}

impl<'a> Loss<'a> {
    pub fn of(outcome: &'a Outcome, monitor: &Monitor) -> Option<Self> {
        let report = monitor.report();
        let is_empty = match outcome {
            Outcome::Transfers(transfers) => transfers.is_empty(),
            Outcome::Datagrams { datagrams, datagrams_unsent, .. } => {
                datagrams + datagrams_unsent == 0
            }
            Outcome::Prbs(counter) => counter.frames == 0,
            Outcome::Nothing {} => report.frames_decoded == 0,
        };
        match (outcome, monitor.state().kind) {
            (_, None) if is_empty => Some(Self::NothingDecoded),
            (Outcome::Datagrams { .. }, Some(Kind::Datagrams)) if is_empty => {
                Some(Self::AllDatagrams)
            }
            (_, Some(kind)) if is_empty => Some(Self::OtherPayload(kind)),
            (Outcome::Transfers(transfers), _) => transfers
                .iter()
                .any(|transfer| !transfer.whole)
                .then_some(Self::Transfers(transfers)),
            (Outcome::Datagrams { datagrams_unsent: unsent @ 1.., .. }, _) => {
                Some(Self::Unsent(*unsent))
            }
            (Outcome::Datagrams { unrepaired_holes: Some(holes @ 1..), .. }, _) => {
                Some(Self::UnrepairedHoles(*holes))
            }
            (Outcome::Datagrams { unrepaired_holes: None, .. }, _) if report.frames_lost > 0 => {
                Some(Self::Frames(report.frames_lost))
            }
            _ => None,
        }
    }
}

impl fmt::Display for Loss<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NothingDecoded => f.write_str("no frame decoded"),
            Self::OtherPayload(kind) => f.write_str(describe_kind(kind)),
            Self::Transfers(transfers) => {
                let broken = transfers.iter().filter(|transfer| !transfer.whole);
                let lines: Vec<String> = broken.take(RANGES_SHOWN).map(describe_loss).collect();
                f.write_str(&lines.join("\n"))
            }
            Self::AllDatagrams => f.write_str("no datagram arrived whole"),
            Self::Unsent(count) => {
                write!(f, "{} arrived but could not be sent on", counted(count, "datagram"))
            }
            Self::UnrepairedHoles(count) => {
                write!(f, "the repair packets left {} in the datagrams", counted(count, "hole"))
            }
            Self::Frames(count) => {
                write!(f, "the datagrams in {} were lost", counted(count, "frame"))
            }
        }
    }
}

fn describe_kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Stream => "the signal carries a file",
        Kind::Datagrams => "the signal carries datagrams",
        Kind::Pattern => "the signal carries a test pattern",
        Kind::Repair => "only repair packets were heard, too few to rebuild anything",
        Kind::Tunnel => "the signal is one direction of a two-way link",
        Kind::Callsign => "only a call sign was heard",
        Kind::Survey => "the signal is a survey",
        Kind::Unknown => "the signal carries a payload of a later release",
    }
}

fn describe_loss(transfer: &Transfer) -> String {
    let Transfer { received_bytes, size, missing, path, .. } = transfer;
    let mut ranges: Vec<String> =
        missing.iter().take(RANGES_SHOWN).map(|(from, to)| format!("{from}-{}", to - 1)).collect();
    if missing.len() > RANGES_SHOWN {
        ranges.push(format!("{} more ranges (the report has all)", missing.len() - RANGES_SHOWN));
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
