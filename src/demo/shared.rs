//! What the demo's two links and its page share.

use std::sync::Mutex;

use super::ledger::Ledger;
use super::{Settings, lock, picture};
use crate::Result;
use crate::error::require;
use crate::frame::Room;
use crate::instruments::meter::Meter;

/// Which of the two links.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Chosen,
    Qam,
}

pub(crate) struct Shared {
    settings: Mutex<Settings>,
    original: Mutex<Vec<u8>>,
    ledgers: [Mutex<Ledger>; 2],
    meters: [Meter; 2],
}

impl Shared {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings: Mutex::new(settings),
            original: Mutex::new(picture::sunflower()),
            ledgers: [(); 2].map(|()| Mutex::new(Ledger::new())),
            meters: Default::default(),
        }
    }

    pub fn ledger(&self, role: Role) -> &Mutex<Ledger> {
        &self.ledgers[role as usize]
    }

    pub fn meter(&self, role: Role) -> &Meter {
        &self.meters[role as usize]
    }

    pub fn settings(&self) -> Settings {
        lock(&self.settings).clone()
    }

    /// Applies the whole of a change, or none of it.
    pub fn change(&self, json: &[u8]) -> Result<Settings> {
        let mut settings = lock(&self.settings);
        *settings = settings.changed(json)?;
        Ok(settings.clone())
    }

    pub fn next_bytes(&self, role: Role, room: Room) -> Vec<u8> {
        lock(self.ledger(role)).send(&lock(&self.original), room)
    }

    /// Both pictures as received.
    pub fn pictures(&self) -> Vec<u8> {
        self.ledgers.each_ref().map(|ledger| lock(ledger).picture.clone()).concat()
    }

    pub fn send_picture(&self, rgb: Vec<u8>) -> Result<()> {
        require!(
            rgb.len() == picture::BYTES,
            "the picture has {} bytes; give {} × {} pixels as red, green and blue bytes",
            rgb.len(),
            picture::WIDTH,
            picture::HEIGHT
        );
        *lock(&self.original) = rgb;
        Ok(())
    }
}
