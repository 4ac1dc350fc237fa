//! The live page of `gam demo` and `gam rx --view`.
//!
//! A receiver hands its frames to [`Instruments`](crate::instruments::Instruments), which never make it wait. Their thread
//! publishes a finished document several times a second, and the [`Server`] only copies that out,
//! so nothing that a browser does reaches back to the receiver. The demo's page can also be
//! exported, to run with no server.

mod export;
mod files;
mod http;
mod routes;
mod two_way;

pub(crate) use export::export;
pub use http::Server;
pub use routes::Site;
pub use two_way::TwoWaySite;
