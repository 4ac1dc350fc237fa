//! Pictures of what the modem does.

pub mod plot;
