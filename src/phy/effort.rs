//! The ladder of effort that a frame climbs until it decodes.
//!
//! Each rung does all that the one before does, and more. A rung is skipped if the frame is too weak
//! for it, if the [budget](Budget) does not allow it, or if it has [lately](super::hints) failed too
//! often to pay.

/// How the carrier is followed between the pilots.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Tracking {
    /// Gain and phase together, and decoding by hard decisions and the min-sum rule where it can.
    Rough,
    /// Gain and phase apart.
    Pilots,
    /// With the data's help, for up to this many turns before the first level is decoded.
    Spiral { turns: usize },
}

/// What a receiver can afford.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Budget {
    /// A live receiver that has fallen behind.
    Hurried,
    Full,
}

pub struct Rung {
    pub tracking: Tracking,
    /// Whether it decodes with lists, or by successive cancellation alone.
    pub has_lists: bool,
    /// Whether it starts anew and looks for every impairment, and not only for those of late.
    pub seeks_all: bool,
    /// The least Es/N0 above the code's design at which it is tried, by the recovery's rough estimate.
    pub least_margin_db: f64,
    /// It is skipped while more than this share of its tries fail. That is where its cost equals
    /// what it saves.
    pub bearable_failures: f32,
    pub budget: Budget,
}

pub const LADDER: [Rung; 5] = {
    const ROUGH: Rung = Rung {
        tracking: Tracking::Rough,
        has_lists: false,
        seeks_all: false,
        least_margin_db: 1.5,
        bearable_failures: 0.2,
        budget: Budget::Hurried,
    };
    const PILOTS: Rung =
        Rung { tracking: Tracking::Pilots, least_margin_db: -0.5, bearable_failures: 0.6, ..ROUGH };
    const SPIRAL: Rung = Rung {
        tracking: Tracking::Spiral { turns: 1 },
        least_margin_db: f64::NEG_INFINITY,
        bearable_failures: 1.0,
        ..PILOTS
    };
    const LISTS: Rung = Rung {
        tracking: Tracking::Spiral { turns: 10 },
        has_lists: true,
        budget: Budget::Full,
        ..SPIRAL
    };
    const SEARCH: Rung = Rung { seeks_all: true, bearable_failures: 0.9, ..LISTS };
    [ROUGH, PILOTS, SPIRAL, LISTS, SEARCH]
};

/// This far below the design SNR, no list can help.
pub const HOPELESS_DB: f64 = 2.0;
/// After this many lost frames in a row, and again after this many, a weak one is given up sooner.
const LOSING_FRAMES: usize = 8;
pub const LONG_LOSING_FRAMES: usize = 48;

/// How far below the design SNR a frame of this many symbols gets no list.
///
/// After a few losses, fewer than one frame in a thousand could be decoded there, and the rest of
/// the margin is the estimate's error. A long run of losses itself shows that lists do not help.
pub fn hopeless_db(symbols: usize, losses_in_a_row: usize) -> f64 {
    let allowance_db = match losses_in_a_row {
        ..LOSING_FRAMES => return HOPELESS_DB,
        LOSING_FRAMES..LONG_LOSING_FRAMES => 0.55,
        LONG_LOSING_FRAMES.. => 0.3,
    };
    (allowance_db + 45.0 / (symbols as f64).sqrt()).min(HOPELESS_DB)
}
