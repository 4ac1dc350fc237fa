//! Finding the attached radios, and asking what they can do.

use std::collections::BTreeMap;

use serde::Serialize;

use super::address::Address;
use super::family::Family;
use super::hardware::Direction;
use super::{Capabilities, backend};
use crate::Result;

/// A radio that a driver has found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Device {
    /// The driver's name for it.
    pub label: String,
    /// Arguments that select it, for [`Settings::device`](super::Settings::device).
    pub device: String,
    /// Everything that the driver says about it.
    pub details: BTreeMap<String, String>,
    /// Its receive channels, once probed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receive: Option<Vec<Capabilities>>,
    /// Its transmit channels, once probed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transmit: Option<Vec<Capabilities>>,
}

/// The radios that match these device arguments.
///
/// Without `driver=` every installed SoapySDR module is asked, and some search the local network.
pub fn devices(filter: &str) -> Result<Vec<Device>> {
    let describe = |found: Address| Device {
        label: found.label(),
        device: found.identity().to_string(),
        details: found.0,
        receive: None,
        transmit: None,
    };
    Ok(backend::enumerate(&filter.parse()?)?.into_iter().map(describe).collect())
}

/// Why [`devices`] found nothing for this filter, with the remedy.
pub(crate) fn why_no_device(filter: &str) -> Result<String> {
    Ok(super::setup::why_none_matches(&filter.parse()?))
}

impl Device {
    /// Opens the radio, without starting a stream, to fill in `receive` and `transmit`.
    pub fn probe(&mut self) -> Result<()> {
        let address = Address(self.details.clone());
        let hardware = backend::connect(&address)?;
        let family = Family::of(&address, &hardware.driver_key());
        let channels = |direction| -> Result<Vec<_>> {
            let one = |channel| Ok(family.correct(hardware.capabilities(direction, channel)?));
            (0..hardware.channels(direction)?).map(one).collect()
        };
        self.receive = Some(channels(Direction::Receive)?);
        self.transmit = Some(channels(Direction::Transmit)?);
        Ok(())
    }
}
