//! The modes that headers have named, since deriving a mode's tables takes milliseconds, and for a
//! design up to seconds.

use std::sync::Arc;
use std::task::Poll;

use crate::constellation::Design;
use crate::frame::Mode;
use crate::frame::header::ModeId;
use crate::frame::table::Family;

/// Enough for a link that adapts its rate and its frame length.
const MODES_KEPT: usize = 64;

/// A mode, or what the receiver lacks for it.
pub struct Derived {
    id: ModeId,
    /// A failure is kept as well, since it may have taken long to find.
    mode: Result<Mode, String>,
}

/// The work of deriving one mode, which any thread can do.
pub struct Derivation {
    id: ModeId,
    designs: Arc<[Design]>,
}

impl Derivation {
    pub fn run(self) -> Derived {
        let mode = Mode::from_id(self.id, &self.designs).map_err(|error| error.to_string());
        Derived { id: self.id, mode }
    }
}

pub struct ModeCache {
    designs: Arc<[Design]>,
    /// The latest first.
    entries: Vec<Derived>,
    /// Whether a design's mode is left for the caller to derive.
    pub defers_designs: bool,
}

impl ModeCache {
    pub fn new(designs: Vec<Design>) -> Self {
        Self { designs: designs.into(), entries: Vec::new(), defers_designs: false }
    }

    pub fn remember(&mut self, mode: &Mode) {
        self.insert(Derived { id: mode.id(), mode: Ok(mode.clone()) });
    }

    pub fn insert(&mut self, derived: Derived) {
        self.entries.truncate(MODES_KEPT - 1);
        self.entries.insert(0, derived);
    }

    pub fn derivation(&self, id: ModeId) -> Derivation {
        Derivation { id, designs: self.designs.clone() }
    }

    /// The mode, or what the receiver lacks for it. It is pending until a deferred one is inserted.
    pub fn get(&mut self, id: ModeId) -> Poll<Result<Mode, String>> {
        let is_slow =
            matches!(id.family, Family::Coded | Family::Uncoded) && !self.designs.is_empty();
        let derived = match self.entries.iter().position(|entry| entry.id == id) {
            Some(at) => self.entries.remove(at),
            None if is_slow && self.defers_designs => return Poll::Pending,
            None => self.derivation(id).run(),
        };
        self.insert(derived);
        Poll::Ready(self.entries[0].mode.clone())
    }
}
