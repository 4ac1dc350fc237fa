//! Why frames that were found did not decode.
//!
//! Each sign in the [`Evidence`] is weighed by its power over the noise that the mode can bear.

use super::evidence::Evidence;
use super::{Cause, Finding};
use crate::dsp::{from_db, to_db};
use crate::frame::Mode;

/// What a real receiver may need above a mode's ideal threshold.
const MARGIN_DB: f64 = 0.4;
/// Noise within this of what the mode bears loses a frame now and then.
const MARGINAL_DB: f64 = 1.5;
/// A distortion of less than this share of what the mode bears is not named.
const NEGLIGIBLE: f64 = 0.1;
/// Unspread frames suffer about this many times more from rare large errors than from noise.
const UNSPREAD_FRAILTY: f64 = 10.0;
/// The receiver can take out a carrier, so one is never put before a harm that suffices alone.
const CARRIER_WEIGHT: f64 = 0.9;

struct Weighed {
    weight: f64,
    finding: Finding,
}

/// The fourth cumulant of a mode's samples, over their power squared.
fn expected_kurtosis(mode: &Mode, rolloff: f64) -> f64 {
    let constellation = mode.constellation();
    let points = constellation.points().iter().zip(constellation.pmf());
    let of_points = points.map(|(x, p)| p * x.norm_sqr().powi(2)).sum::<f64>() - 2.0;
    let of_data = if mode.air().is_spread() { 0.0 } else { of_points };
    // Known symbols have a constant envelope, and the pulse passes ∫p⁴ of the symbols' cumulant.
    let known = 1.0 - mode.net_rate_bits(Default::default()) / mode.rate_bits();
    ((1.0 - known) * of_data - known) * (0.67 + 0.35 * rolloff)
}

/// The power that clipping this share of a Gaussian's values takes off it.
fn clipping_power(share: f64) -> f64 {
    let rail =
        (0..60).map(|i| 0.1 * f64::from(i)).find(|rail| libm::erfc(rail / 2f64.sqrt()) < share);
    2.0 * share / (rail.unwrap_or(6.0).powi(2) + 2.0)
}

/// What cuts off the signal's peaks, and the power of the error that it makes.
enum Limiting {
    Clipping(f64),
    Compression(f64),
}

impl Limiting {
    fn of(evidence: &Evidence, mode: &Mode, rolloff: f64) -> Option<Self> {
        // Clipping also flattens the peaks, so it comes first.
        if evidence.clipped > 0.0 {
            return Some(Self::Clipping(clipping_power(evidence.clipped)));
        }
        let flattening = expected_kurtosis(mode, rolloff) - evidence.kurtosis;
        let is_flat =
            flattening > 0.06 + 4.0 * evidence.kurtosis_deviation && evidence.carrier.is_none();
        // The cubic x·(1 − ε|x|²) lowers the cumulant by 8ε and adds 2ε²; a harder limit, about twice that.
        is_flat.then(|| Self::Compression(flattening.min(1.0).powi(2) / 16.0))
    }
}

/// The Es/N0 that the noise alone would leave. Limiting splatters beside the band, and that is not noise.
fn floor_db(evidence: &Evidence, mode: &Mode, rolloff: f64) -> f64 {
    let splatter = match Limiting::of(evidence, mode, rolloff) {
        Some(Limiting::Clipping(power) | Limiting::Compression(power)) => power,
        None => 0.0,
    };
    -to_db((evidence.noise - splatter).max(f64::MIN_POSITIVE))
}

/// The causes, likeliest first, for frames of a mode that failed at this Es/N0.
pub fn causes(evidence: Option<&Evidence>, mode: &Mode, rolloff: f64, snr_db: f64) -> Vec<Finding> {
    let needed_db = mode.threshold_db() + MARGIN_DB;
    let bearable = from_db(-needed_db);
    let name = mode.name();
    let mut weighed =
        evidence.map_or_else(Vec::new, |evidence| harms(evidence, mode, rolloff, bearable));
    weighed.retain(|harm| harm.weight > NEGLIGIBLE);

    let noise_db =
        evidence.map_or(snr_db, |evidence| snr_db.max(floor_db(evidence, mode, rolloff)));
    // The receiver's own figure is the finer one, where the two agree.
    let noise_db = if noise_db < snr_db + 1.0 { snr_db } else { noise_db };
    if noise_db < needed_db + MARGINAL_DB {
        let seen = if noise_db < needed_db - 0.05 {
            format!(
                "the SNR is too low: Es/N0 is {noise_db:.1} dB, and {name} needs over {needed_db:.1} dB in {} frames",
                mode.length()
            )
        } else {
            format!(
                "the SNR is marginal: Es/N0 is {noise_db:.1} dB, only {:.1} dB above the threshold of {name}",
                noise_db - mode.threshold_db()
            )
        };
        let is_clipped = evidence.is_some_and(|evidence| evidence.clipped > 0.0);
        let gain = if is_clipped { "the transmitter's gain" } else { "the gain" };
        let finding =
            Cause::LowSnr.because(format!("{seen}, so raise {gain} or send a lower mode"));
        let weight = from_db(needed_db - noise_db);
        // Noise that suffices alone comes before any harm that is weaker.
        let weight = if weight > 1.1 { UNSPREAD_FRAILTY * weight } else { weight };
        weighed.push(Weighed { weight, finding });
    }
    if weighed.is_empty() {
        let seen = if snr_db < needed_db {
            format!(
                "Es/N0 is {snr_db:.1} dB and {name} needs over {needed_db:.1} dB, but the noise beside the signal is weaker than that"
            )
        } else {
            format!("Es/N0 is {snr_db:.1} dB on average, enough for {name}")
        };
        return vec![Cause::Unknown.because(format!(
            "{seen}, and the samples do not show the cause; it may be lost samples, interference, \
             fading or phase noise, against which a lower mode and short frames help"
        ))];
    }
    weighed.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    weighed.into_iter().map(|harm| harm.finding).collect()
}

fn harms(evidence: &Evidence, mode: &Mode, rolloff: f64, bearable: f64) -> Vec<Weighed> {
    let is_spread = mode.air().is_spread();
    let frailty = if is_spread { 1.0 } else { UNSPREAD_FRAILTY };
    let or_spread = if is_spread { ", or send a lower mode" } else { ", or send spread frames" };
    let mut harms = Vec::new();

    // Limiting splatters as clicks do, so it comes first.
    let limiting = Limiting::of(evidence, mode, rolloff);
    let clicks_a_frame = evidence.clicks.per_symbol * mode.length().symbols() as f64;
    if let Some(Limiting::Clipping(power)) = limiting {
        let text = format!(
            "{:.2}% of the values are clipped, so lower the receiver's gain",
            100.0 * evidence.clipped
        );
        harms.push(Weighed {
            weight: frailty * power / bearable,
            finding: Cause::Clipping.because(text),
        });
    } else if let Some(Limiting::Compression(power)) = limiting {
        let text = format!(
            "the signal's peaks are flattened, as by an amplifier in compression, so lower the transmitter's gain or level{or_spread}"
        );
        harms.push(Weighed {
            weight: frailty * power / bearable,
            finding: Cause::Compression.because(text),
        });
    } else if clicks_a_frame > 0.0 {
        let text = format!(
            "there are clicks or jumps in the samples, about {clicks_a_frame:.1} a frame, so find their source{or_spread}"
        );
        // One click sinks an unspread frame.
        let least = if is_spread { 0.0 } else { clicks_a_frame.min(1.0) };
        harms.push(Weighed {
            weight: (frailty * evidence.clicks.power / bearable).max(least),
            finding: Cause::Impulses.because(text),
        });
    }

    let late = evidence.echo.as_ref().filter(|echo| echo.delay_symbols > super::ECHO_REACH_SYMBOLS);
    if let Some(echo) = late {
        let text = format!(
            "an echo of {:.0} dB comes {:.0} symbols late, beyond the equaliser's {}, so divide the symbol rate by {} or move the antenna",
            to_db(echo.power),
            echo.delay_symbols,
            super::ECHO_REACH_SYMBOLS,
            (1.1 * echo.delay_symbols / super::ECHO_REACH_SYMBOLS).ceil()
        );
        harms.push(Weighed { weight: echo.power / bearable, finding: Cause::Echoes.because(text) });
    } else if evidence.ripple_loss > from_db(1.0) {
        let text = format!(
            "echoes put notches in the spectrum, which cost at least {:.1} dB, so move the antenna or send a lower mode",
            to_db(evidence.ripple_loss)
        );
        let weight = (evidence.ripple_loss - 1.0) * evidence.noise / bearable;
        harms.push(Weighed {
            weight: weight.max(2.0 * NEGLIGIBLE),
            finding: Cause::Echoes.because(text),
        });
    }

    if let Some(carrier) = &evidence.carrier {
        let text = format!(
            "a carrier of {:+.0} dB lies in the band, {:+.2} symbol rates from its centre, so change the frequency{or_spread}",
            to_db(carrier.power),
            carrier.offset
        );
        harms.push(Weighed {
            weight: (carrier.power / bearable).min(CARRIER_WEIGHT),
            finding: Cause::Interference.because(text),
        });
    }
    harms
}
