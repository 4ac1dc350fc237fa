//! What takes SoapySDR's place in a build without it.

use super::address::Address;
use super::hardware::Hardware;
use crate::{Error, Result};

pub fn enumerate(_filter: &Address) -> Result<Vec<Address>> {
    Err(missing())
}

pub fn connect(_address: &Address) -> Result<Box<dyn Hardware>> {
    Err(missing())
}

pub fn has_module(_address: &Address) -> bool {
    false
}

fn missing() -> Error {
    Error::Failed(
        "this build has no radio support; install SoapySDR (Debian: libsoapysdr-dev and the \
         module for your radio), then build with `cargo install --path . --features soapy`"
            .into(),
    )
}
