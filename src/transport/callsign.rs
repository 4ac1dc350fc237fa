//! A station's identification, sent in the clear in a frame of its own.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::error::require;
use crate::frame::{Feed, Kind, Packet, Prepared};
use crate::{Error, Result};

/// A call sign: 3 to 16 letters, digits, `/` or `-`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Callsign(String);

impl Callsign {
    /// Short of ten minutes by more than any frame and queue at a usual rate.
    pub(crate) const PERIOD: Duration = Duration::from_secs(570);

    pub(crate) fn feed(&self) -> Feed {
        Feed::Frame(Prepared(self.packet()))
    }

    pub(crate) fn packet(&self) -> Packet {
        Packet::new(Kind::Callsign, self.0.clone().into_bytes())
    }

    pub(crate) fn in_packet(packet: &Packet) -> Option<Self> {
        let text = (packet.kind == Kind::Callsign).then(|| str::from_utf8(&packet.data))?;
        text.ok()?.parse().ok()
    }
}

impl FromStr for Callsign {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '/' || c == '-';
        let text = text.trim();
        require!(
            (3..=16).contains(&text.len()) && text.chars().all(is_allowed),
            "a call sign has 3 to 16 letters, digits, / or -, such as N0CALL/P"
        );
        Ok(Self(text.to_ascii_uppercase()))
    }
}

impl fmt::Display for Callsign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
