//! Which gains to set.
//!
//! The overall gain, given or default, comes first, and stages given by name override it. A
//! HackRF's driver would switch the amplifier on for a high overall gain, so there it is shared
//! out here among the other stages.

use super::family::{AMPLIFIER, Family};
use super::hardware::Direction;
use super::{Capabilities, Settings, Stage};
use crate::error::require;
use crate::{Error, Result};

/// An overall gain at which SoapyHackRF switches the amplifier on, in both directions.
const HACKRF_AMPLIFIED_DB: f64 = 52.0;

#[derive(Debug, Default, PartialEq)]
pub struct Gains {
    pub overall_db: Option<f64>,
    /// Each stage at most once, under the driver's spelling.
    pub stages_db: Vec<(String, f64)>,
}

pub fn choose(
    settings: &Settings,
    family: Family,
    direction: Direction,
    radio: &Capabilities,
) -> Result<Gains> {
    let range = radio.gain_db;
    if let Some(db) = settings.gain_db {
        require!(
            range.contains(db),
            "a gain of {db} dB is out of range; this radio takes {} to {} dB to {direction}",
            range.min,
            range.max
        );
    }
    let overall_db = settings.gain_db.unwrap_or(match (family, direction) {
        (Family::HackRf, Direction::Receive) => 32.0,
        (Family::HackRf, Direction::Transmit) => 20.0,
        // The output of an unknown transmitter may be high.
        (Family::Other, Direction::Transmit) => range.min + ((range.max - range.min) / 4.0).round(),
        _ => range.min + ((range.max - range.min) / 2.0).round(),
    });
    let mut gains = Gains::default();
    if family == Family::HackRf {
        gains.set(AMPLIFIER, 0.0);
        let mut rest_db = overall_db;
        if direction == Direction::Receive {
            let lna_db = round_down(overall_db / 2.0 + 4.0, 8.0).min(40.0);
            gains.set("LNA", lna_db);
            rest_db -= lna_db;
        }
        gains.set("VGA", rest_db);
    } else if range.max > range.min {
        gains.overall_db = Some(overall_db.min(range.max));
    }
    if settings.amplifier {
        let stage = find(radio, AMPLIFIER)?;
        gains.set(&stage.name, stage.gain_db.max);
    }
    for (name, db) in &settings.stage_gains_db {
        let Stage { name, gain_db: range } = find(radio, name)?;
        require!(
            range.contains(*db),
            "{db} dB is out of range for {name}; give {} to {} dB",
            range.min,
            range.max
        );
        gains.set(name, *db);
    }
    if family == Family::HackRf {
        // The driver reads back what it was told, so tell it what the hardware will do.
        for (name, db) in &mut gains.stages_db {
            *db = round_down(*db, hackrf_step_db(name, direction));
        }
        // SoapyHackRF 0.3.3 notes an amplifier that is set by name but never switches it. Only an
        // overall gain does, either way, and the stages then replace the rest of that gain.
        let on = gains.stages_db.iter().any(|(name, db)| name == AMPLIFIER && *db > 0.0);
        gains.overall_db = Some(if on { HACKRF_AMPLIFIED_DB } else { 0.0 });
    }
    Ok(gains)
}

impl Gains {
    fn set(&mut self, name: &str, db: f64) {
        self.stages_db.retain(|(other, _)| other != name);
        self.stages_db.push((name.to_owned(), db));
    }
}

/// Drivers ignore a stage that they do not know, so it is refused here.
fn find<'a>(radio: &'a Capabilities, name: &str) -> Result<&'a Stage> {
    radio.stages.iter().find(|stage| stage.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        let names: Vec<_> = radio.stages.iter().map(|stage| stage.name.as_str()).collect();
        let names = if names.is_empty() { "none".into() } else { names.join(", ") };
        Error::Usage(format!("this radio has no gain stage '{name}'; it has {names}"))
    })
}

fn hackrf_step_db(stage: &str, direction: Direction) -> f64 {
    match (stage, direction) {
        (AMPLIFIER, _) => 14.0,
        ("LNA", _) => 8.0,
        (_, Direction::Receive) => 2.0,
        (_, Direction::Transmit) => 1.0,
    }
}

fn round_down(db: f64, step_db: f64) -> f64 {
    (db / step_db).floor() * step_db
}

#[cfg(test)]
mod tests {
    use super::super::family::described;
    use super::Direction::{Receive, Transmit};
    use super::*;

    fn gains(family: Family, direction: Direction, edit: impl Fn(&mut Settings)) -> Result<Gains> {
        let mut settings = Settings::new("driver=any", 915e6);
        edit(&mut settings);
        choose(&settings, family, direction, &described(family, direction))
    }

    fn stage(gains: &Gains, name: &str) -> f64 {
        gains.stages_db.iter().find(|(other, _)| other == name).unwrap().1
    }

    #[test]
    fn no_overall_gain_switches_the_hackrf_s_amplifier_on() {
        for (direction, most, vga_most) in [(Receive, 102, 62.0), (Transmit, 47, 47.0)] {
            for db in (0..=most).map(f64::from) {
                let chosen = gains(Family::HackRf, direction, |s| s.gain_db = Some(db)).unwrap();
                assert_eq!((chosen.overall_db, stage(&chosen, "AMP")), (Some(0.0), 0.0));
                assert!((0.0..=vga_most).contains(&stage(&chosen, "VGA")));
                let total: f64 = chosen.stages_db.iter().map(|(_, db)| db).sum();
                assert!((db - 1.0..=db).contains(&total), "{db} dB became {chosen:?}");
            }
            let too_much = Some(f64::from(most + 1));
            assert!(gains(Family::HackRf, direction, |s| s.gain_db = too_much).is_err());
        }
    }

    #[test]
    fn named_stages_override_the_default() {
        let chosen = gains(Family::HackRf, Receive, |s| {
            (s.amplifier, s.stage_gains_db) = (true, vec![("lna".into(), 30.0)]);
        });
        let chosen = chosen.unwrap();
        assert_eq!(chosen.overall_db, Some(52.0));
        assert_eq!(["AMP", "LNA", "VGA"].map(|name| stage(&chosen, name)), [14.0, 24.0, 16.0]);
    }

    #[test]
    fn a_usrp_starts_at_half_its_range_and_refuses_foreign_stages() {
        assert_eq!(gains(Family::Usrp, Receive, |_| {}).unwrap().overall_db, Some(38.0));
        assert_eq!(gains(Family::Usrp, Transmit, |_| {}).unwrap().overall_db, Some(45.0));
        let refusal = gains(Family::Usrp, Transmit, |s| s.amplifier = true).unwrap_err();
        assert!(refusal.to_string().contains("it has PGA"));
    }
}
