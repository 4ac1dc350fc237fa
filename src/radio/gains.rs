//! Which gains to set.
//!
//! The overall gain, given or default, comes first, and stages given by name override it. A
//! HackRF's driver would switch the amplifier on for a high overall gain, so there it is shared
//! out here among the other stages.

use super::family::{AMPLIFIER, Family};
use super::hardware::{Direction, Gains, StageGain};
use super::{Capabilities, Settings, Span, Stage};
use crate::error::require;
use crate::{Error, Result};

/// An overall gain at which SoapyHackRF switches the amplifier on, in both directions.
const HACKRF_AMPLIFIED_DB: f64 = 52.0;
/// A Pluto's gain is its attenuation subtracted from the top of the range. This much leaves about
/// the power of a HackRF at its default.
const PLUTO_ATTENUATION_DB: f64 = 25.0;
/// The gains of an R820T or R828D tuner in tenths of a dB, from librtlsdr.
const R82XX_GAINS: [i32; 29] = [
    0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328, 338, 364, 372,
    386, 402, 421, 434, 439, 445, 480, 496,
];

/// The gain that a stage really has. An RTL-SDR's driver reads back the request, while the tuner
/// takes its next step up.
pub fn achieved_db(tuner: Option<&str>, stage: &str, read_back_db: f64) -> f64 {
    if stage != "TUNER" || !tuner.is_some_and(|tuner| tuner.contains("R82")) {
        return read_back_db;
    }
    let step = R82XX_GAINS.iter().position(|&step| step >= (10.0 * read_back_db) as i32);
    f64::from(R82XX_GAINS[step.unwrap_or(R82XX_GAINS.len() - 1)]) / 10.0
}

/// The overall gain when none is given.
pub fn default_db(family: Family, direction: Direction, range: Span) -> f64 {
    match (family, direction) {
        (Family::HackRf, Direction::Receive) => 32.0,
        (Family::HackRf, Direction::Transmit) => 20.0,
        (Family::Pluto, Direction::Transmit) => (range.max - PLUTO_ATTENUATION_DB).max(range.min),
        // The output of an unknown transmitter may be high.
        (Family::Lime | Family::BladeRf | Family::Other, Direction::Transmit) => {
            range.min + ((range.max - range.min) / 4.0).round()
        }
        _ => range.min + ((range.max - range.min) / 2.0).round(),
    }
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
    let overall_db = settings.gain_db.unwrap_or(default_db(family, direction, range));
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
        for StageGain { name, db } in &mut gains.stages {
            *db = round_down(*db, hackrf_step_db(name, direction));
        }
        // SoapyHackRF 0.3.3 notes an amplifier that is set by name but never switches it. Only an
        // overall gain does, either way, and the stages then replace the rest of that gain.
        let on = gains.stages.iter().any(|stage| stage.name == AMPLIFIER && stage.db > 0.0);
        gains.overall_db = Some(if on { HACKRF_AMPLIFIED_DB } else { 0.0 });
    }
    Ok(gains)
}

impl Gains {
    fn set(&mut self, name: &str, db: f64) {
        self.stages.retain(|stage| stage.name != name);
        self.stages.push(StageGain { name: name.to_owned(), db });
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
        gains.stages.iter().find(|stage| stage.name == name).unwrap().db
    }

    #[test]
    fn no_overall_gain_switches_the_hackrf_s_amplifier_on() {
        for (direction, most, vga_most) in [(Receive, 102, 62.0), (Transmit, 47, 47.0)] {
            for db in (0..=most).map(f64::from) {
                let chosen = gains(Family::HackRf, direction, |s| s.gain_db = Some(db)).unwrap();
                assert_eq!((chosen.overall_db, stage(&chosen, "AMP")), (Some(0.0), 0.0));
                assert!((0.0..=vga_most).contains(&stage(&chosen, "VGA")));
                let total: f64 = chosen.stages.iter().map(|stage| stage.db).sum();
                assert!((db - 1.0..=db).contains(&total), "{db} dB became {chosen:?}");
            }
            let too_much = Some(f64::from(most + 1));
            assert!(gains(Family::HackRf, direction, |s| s.gain_db = too_much).is_err());
        }
    }

    #[test]
    fn named_stages_override_the_default() {
        let chosen = gains(Family::HackRf, Receive, |s| {
            s.amplifier = true;
            s.stage_gains_db = vec![("lna".into(), 30.0)];
        });
        let chosen = chosen.unwrap();
        assert_eq!(chosen.overall_db, Some(52.0));
        assert_eq!(["AMP", "LNA", "VGA"].map(|name| stage(&chosen, name)), [14.0, 24.0, 16.0]);
    }

    #[test]
    fn a_pluto_starts_25_db_down_and_an_r820t_takes_its_next_step() {
        assert_eq!(gains(Family::Pluto, Transmit, |_| {}).unwrap().overall_db, Some(89.75 - 25.0));
        let achieved = |db| achieved_db(Some("Rafael Micro R820T"), "TUNER", db);
        assert_eq!([0.0, 4.0, 25.0, 28.0, 49.6].map(achieved), [0.0, 7.7, 25.4, 28.0, 49.6]);
        assert_eq!(achieved_db(None, "TUNER", 4.0), 4.0);
    }

    #[test]
    fn a_usrp_starts_at_half_its_range_and_refuses_foreign_stages() {
        assert_eq!(gains(Family::Usrp, Receive, |_| {}).unwrap().overall_db, Some(38.0));
        assert_eq!(gains(Family::Usrp, Transmit, |_| {}).unwrap().overall_db, Some(45.0));
        let refusal = gains(Family::Usrp, Transmit, |s| s.amplifier = true).unwrap_err();
        assert!(refusal.to_string().contains("it has PGA"));
    }
}
