//! The commands, as a user runs them.

mod ber;
mod causes;
#[path = "../common/mod.rs"]
mod common;
mod comparing;
mod design;
mod faults;
mod instruments;
mod link;
mod recordings;
mod released;
mod sound;
mod survey;
mod transfer;
#[path = "../common/two_way.rs"]
mod two_way;
mod weak;
