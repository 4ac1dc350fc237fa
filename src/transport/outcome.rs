//! What a one-way reception delivered.

use serde::Serialize;

use super::{Datagrams, PatternCounter, Transfer};

/// What was delivered.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Outcome {
    /// Files or streams.
    Transfers(Vec<Transfer>),
    /// The errors in the test pattern.
    Prbs(PatternCounter),
    /// Datagrams.
    #[serde(untagged)]
    #[non_exhaustive]
    Datagrams {
        /// Those that arrived whole and were sent on.
        datagrams: u64,
        /// Those that arrived whole and that the system refused to send.
        datagrams_unsent: u64,
        /// If the signal had repair packets, the holes that they could not fill.
        #[serde(skip_serializing_if = "Option::is_none")]
        unrepaired_holes: Option<u64>,
    },
    /// Frames were only counted.
    #[serde(untagged)]
    Nothing {},
}

impl Outcome {
    /// For a receiver that takes both kinds of payload: its transfers, or else its datagrams.
    pub fn of(transfers: Vec<Transfer>, datagrams: &Datagrams) -> Self {
        match datagrams.delivered() {
            Some(count) if transfers.is_empty() => Self::Datagrams {
                datagrams: count,
                datagrams_unsent: 0,
                unrepaired_holes: datagrams.unrepaired_holes(),
            },
            _ => Self::Transfers(transfers),
        }
    }
}
