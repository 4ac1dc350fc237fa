//! What the demo's links and its page share, and the answers to the page's requests.

use std::sync::{Arc, Mutex};

use super::ledger::Ledger;
use super::{Settings, lock, picture};
use crate::Result;
use crate::error::require;
use crate::frame::Room;

/// Which of the two links.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Chosen,
    Rival,
}

pub enum Answer {
    Json(String),
    Bytes(Vec<u8>),
}

pub struct Shared {
    settings: Mutex<Settings>,
    /// Held throughout a change, so that `settings` stays free while a code is being found.
    changing: Mutex<()>,
    original: Mutex<Vec<u8>>,
    ledgers: [Mutex<Ledger>; 2],
    state: Mutex<Arc<str>>,
}

impl Shared {
    pub(super) fn new(settings: Settings, state: Arc<str>) -> Self {
        Self {
            settings: Mutex::new(settings),
            changing: Mutex::default(),
            original: Mutex::new(picture::sunflower()),
            ledgers: [(); 2].map(|()| Mutex::new(Ledger::new())),
            state: Mutex::new(state),
        }
    }

    /// Carries out a request, or gives nothing if the demo has no such route.
    pub fn answer(&self, method: &str, path: &str, body: &[u8]) -> Option<Result<Answer>> {
        let done = |()| Answer::Json("{}".into());
        Some(match (method, path) {
            ("GET", "/state") => Ok(Answer::Json(lock(&self.state).to_string())),
            ("GET", "/controls") => Ok(Answer::Json(self.settings().to_json())),
            ("POST", "/controls") => self.change(body).map(|new| Answer::Json(new.to_json())),
            ("GET", "/picture") => Ok(Answer::Bytes(self.pictures())),
            ("POST", "/picture") => self.send_picture(body).map(done),
            ("DELETE", "/picture") => self.send_picture(&picture::sunflower()).map(done),
            _ => return None,
        })
    }

    pub(super) fn ledger(&self, role: Role) -> &Mutex<Ledger> {
        &self.ledgers[role as usize]
    }

    pub(super) fn settings(&self) -> Settings {
        lock(&self.settings).clone()
    }

    pub(super) fn publish(&self, state: Arc<str>) {
        *lock(&self.state) = state;
    }

    pub(super) fn next_bytes(&self, role: Role, room: Room) -> Vec<u8> {
        lock(self.ledger(role)).send(&lock(&self.original), room)
    }

    /// Applies the whole of a change, or none of it.
    fn change(&self, json: &[u8]) -> Result<Settings> {
        let _alone = lock(&self.changing);
        let changed = self.settings().changed(json)?;
        *lock(&self.settings) = changed.clone();
        Ok(changed)
    }

    /// Both pictures as received.
    fn pictures(&self) -> Vec<u8> {
        self.ledgers.each_ref().map(|ledger| lock(ledger).picture.clone()).concat()
    }

    fn send_picture(&self, rgb: &[u8]) -> Result<()> {
        require!(
            rgb.len() == picture::BYTES,
            "the picture has {} bytes; give {} × {} pixels as red, green and blue bytes",
            rgb.len(),
            picture::WIDTH,
            picture::HEIGHT
        );
        lock(&self.original).copy_from_slice(rgb);
        Ok(())
    }
}
