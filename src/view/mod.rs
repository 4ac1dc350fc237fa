//! Pictures of what the modem does.

pub(crate) mod live;
pub mod plot;
pub(crate) mod survey;
