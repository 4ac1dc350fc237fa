//! Why frames that were found did not decode.
//!
//! Each impairment that the receiver found, and each sign in the raw [`Evidence`], is weighed by its
//! power over the noise that the mode can bear.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::evidence::Evidence;
use super::{Cause, ECHO_REACH_SYMBOLS, Finding};
use crate::dsp::{from_db, phasor, to_db};
use crate::frame::{Mode, Pilots};
use crate::phy::Tap;
use crate::phy::losses::Losses;
use crate::sync::MAX_DRIFT;

/// What a real receiver may need above a mode's ideal threshold.
const MARGIN_DB: f64 = 0.4;
/// Noise within this of what the mode bears loses a frame now and then.
const MARGINAL_DB: f64 = 1.5;
/// A distortion of less than this share of what the mode bears is not named.
const NEGLIGIBLE: f64 = 0.1;
/// Unspread frames suffer about this many times more from rare large errors than from noise.
const UNSPREAD_FRAILTY: f64 = 10.0;
/// The receiver can take out a carrier, so one is never put before a cause that suffices alone.
const CARRIER_WEIGHT: f64 = 0.9;
/// Less distortion than this may be the scatter of its estimate.
const LEAST_DISTORTION: f64 = 5e-4;
/// A step sinks the frame that it falls in, so this is the weight if every lost frame has one.
const STEP_WEIGHT: f64 = 3.0;

/// A frame fades if more than this share of its power varies. A wrong track of a weak frame gives less.
const LEAST_FADING: f64 = 0.03;
/// The receiver follows a carrier that moves this far in a frame, in symbol rates; and without
/// pilots one whose phase bends by this many radians.
const WIDEST_SWEEP: f64 = 0.13;
const MOST_BLIND_BEND: f64 = 0.5;

struct Weighed {
    weight: f64,
    finding: Finding,
}

/// All that is known of the lost frames.
struct Case<'a> {
    mode: &'a Mode,
    losses: &'a Losses,
    evidence: Option<&'a Evidence>,
    /// The error power at which the mode begins to fail.
    bearable: f64,
}

/// The power that clipping this share of a Gaussian's values takes off it.
fn clipping_power(share: f64) -> f64 {
    let rail =
        (0..60).map(|i| 0.1 * f64::from(i)).find(|rail| libm::erfc(rail / 2f64.sqrt()) < share);
    2.0 * share / (rail.unwrap_or(6.0).powi(2) + 2.0)
}

/// The factor by which these paths lower the SNR behind an ideal linear equaliser: with P their
/// power response, of mean 1, that is mean(P + N0)·mean(1/(P + N0)).
fn equaliser_loss(taps: &[Tap], noise: f64) -> f64 {
    const FREQUENCIES: u32 = 2048;
    let response = |step: u32| {
        let frequency = f64::from(step) / f64::from(FREQUENCIES) - 0.5;
        let sum: Complex32 =
            taps.iter().map(|tap| tap.gain * phasor(-frequency * tap.delay_symbols)).sum();
        f64::from(sum.norm_sqr())
    };
    let powers: Vec<f64> = (0..FREQUENCIES).map(response).collect();
    let mean = powers.iter().sum::<f64>() / powers.len() as f64;
    let inverse = powers.iter().map(|power| 1.0 / (power / mean + noise)).sum::<f64>();
    if mean > 0.0 { (1.0 + noise) * inverse / powers.len() as f64 } else { 1.0 }
}

/// The causes, likeliest first, for lost frames of a mode.
pub fn causes(mode: &Mode, losses: &Losses, evidence: Option<&Evidence>) -> Vec<Finding> {
    let needed_db = mode.threshold_db() + MARGIN_DB;
    let case = Case { mode, losses, evidence, bearable: from_db(-needed_db) };
    // A carrier that is not followed spoils every other estimate.
    if let Some(finding) = case.drift() {
        return vec![finding];
    }
    let name = mode.name();
    let snr_db = losses.mean_sinr_db();
    // Limiting splatters as clicks do, so it comes first.
    let peaks = case.clipping().or_else(|| case.compression()).or_else(|| case.impulses());
    let echoes = case.late_echo().or_else(|| case.near_echoes());
    let mut weighed: Vec<Weighed> =
        [peaks, echoes, case.interference(), case.frequency_steps(), case.fading()]
            .into_iter()
            .flatten()
            .collect();
    weighed.retain(|cause| cause.weight > NEGLIGIBLE);

    let noise_db = snr_db.max(-to_db(case.noise()));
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
        // Noise that suffices alone comes before any cause that is weaker.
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
             phase noise or a carrier that is retuned, against which a lower mode and short frames help"
        ))];
    }
    weighed.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    weighed.into_iter().map(|cause| cause.finding).collect()
}

impl Case<'_> {
    /// The noise alone. Limiting splatters beside the band, and that is not noise.
    fn noise(&self) -> f64 {
        let splatter = self.clipping_power().unwrap_or(self.losses.mean_distortion());
        let floor = |evidence: &Evidence| (evidence.noise - splatter).max(1e-9);
        self.evidence.map_or(from_db(-self.losses.mean_sinr_db()), floor)
    }

    fn clipping_power(&self) -> Option<f64> {
        self.evidence
            .filter(|evidence| evidence.clipped > 0.0)
            .map(|evidence| clipping_power(evidence.clipped))
    }

    /// The weight of an error that falls on few symbols.
    fn weight_of_peaks(&self, power: f64) -> f64 {
        let frailty = if self.mode.air().is_spread() { 1.0 } else { UNSPREAD_FRAILTY };
        frailty * power / self.bearable
    }

    fn other_remedy(&self) -> &'static str {
        if self.mode.air().is_spread() { "or send a lower mode" } else { "or send spread frames" }
    }

    fn clipping(&self) -> Option<Weighed> {
        let weight = self.weight_of_peaks(self.clipping_power()?);
        let text = format!(
            "{:.2}% of the values are clipped, so lower the receiver's gain",
            100.0 * self.evidence?.clipped
        );
        Some(Weighed { weight, finding: Cause::Clipping.because(text) })
    }

    fn compression(&self) -> Option<Weighed> {
        let power =
            Some(self.losses.mean_distortion()).filter(|&power| power > LEAST_DISTORTION)?;
        let text = format!(
            "the signal's peaks are flattened, as by an amplifier in compression, so lower the transmitter's gain or level, {}",
            self.other_remedy()
        );
        Some(Weighed {
            weight: self.weight_of_peaks(power),
            finding: Cause::Compression.because(text),
        })
    }

    fn impulses(&self) -> Option<Weighed> {
        let remedy = self.other_remedy();
        // A blanked symbol loses all of its power. The receiver also blanks where it has lost the
        // carrier, as after a step, and without pilots that cannot be told from a noise burst.
        let blanked = self.losses.mean_symptoms().blanked;
        let has_pilots =
            self.losses.latest.as_ref().is_some_and(|frame| frame.pilots == Pilots::Sparse);
        if blanked > NEGLIGIBLE * self.bearable && has_pilots && self.frequency_steps().is_none() {
            let text = format!(
                "noise bursts or dropouts hit {:.1}% of the symbols, so find their source, {remedy}",
                100.0 * blanked
            );
            return Some(Weighed {
                weight: blanked / self.bearable,
                finding: Cause::Impulses.because(text),
            });
        }
        let clicks = &self.evidence.filter(|evidence| evidence.clicks.per_symbol > 0.0)?.clicks;
        let each_frame = clicks.per_symbol * self.mode.length().symbols() as f64;
        let text = format!(
            "there are clicks or jumps in the samples, about {each_frame:.1} a frame, so find their source, {remedy}"
        );
        // One click sinks an unspread frame.
        let least = if self.mode.air().is_spread() { 0.0 } else { each_frame.min(1.0) };
        Some(Weighed {
            weight: self.weight_of_peaks(clicks.power).max(least),
            finding: Cause::Impulses.because(text),
        })
    }

    fn late_echo(&self) -> Option<Weighed> {
        let echo =
            self.evidence?.echo.as_ref().filter(|echo| echo.delay_symbols > ECHO_REACH_SYMBOLS)?;
        // An interferer that repeats itself correlates as an echo does.
        if self.losses.mean_symptoms().tone_power > 0.1 * echo.power {
            return None;
        }
        let text = format!(
            "an echo of {:.0} dB comes {:.0} symbols late, beyond the equaliser's {ECHO_REACH_SYMBOLS}, so divide the symbol rate by {} or move the antenna",
            to_db(echo.power),
            echo.delay_symbols,
            (1.1 * echo.delay_symbols / ECHO_REACH_SYMBOLS).ceil()
        );
        Some(Weighed { weight: echo.power / self.bearable, finding: Cause::Echoes.because(text) })
    }

    fn near_echoes(&self) -> Option<Weighed> {
        let noise = self.noise();
        let loss =
            Some(equaliser_loss(&self.losses.taps, noise)).filter(|&loss| loss > from_db(1.0))?;
        let text = format!(
            "echoes put notches in the spectrum, which cost at least {:.1} dB, so move the antenna or send a lower mode",
            to_db(loss)
        );
        let weight = ((loss - 1.0) * noise / self.bearable).max(2.0 * NEGLIGIBLE);
        Some(Weighed { weight, finding: Cause::Echoes.because(text) })
    }

    fn interference(&self) -> Option<Weighed> {
        let symptoms = self.losses.mean_symptoms();
        let power = symptoms.tone_power.max(symptoms.excised);
        let seen = match symptoms.tone_power > symptoms.excised {
            true => format!("a carrier of {:+.0} dB lies in the band", to_db(power)),
            false => format!("another signal covers {:.1}% of the band", 100.0 * power),
        };
        let text = format!("{seen}, so change the frequency, {}", self.other_remedy());
        let weight = (power / self.bearable).min(CARRIER_WEIGHT);
        (power > 0.0).then(|| Weighed { weight, finding: Cause::Interference.because(text) })
    }

    fn drift(&self) -> Option<Finding> {
        let drift = self.losses.drift()?.abs();
        let symbols = self.mode.length().symbols() as f64;
        let sought = f64::from(MAX_DRIFT) / TAU;
        let (followed, remedy) = match self.losses.latest.as_ref()?.pilots {
            Pilots::None => (8.0 * MOST_BLIND_BEND / (TAU * symbols * symbols), "send pilots"),
            Pilots::Sparse if sought * symbols > WIDEST_SWEEP => {
                (WIDEST_SWEEP / symbols, "send shorter frames")
            }
            Pilots::Sparse => (sought, "raise the symbol rate"),
        };
        (drift > followed).then(|| {
            Cause::Drift.because(format!(
                "the carrier drifts by {:.3} symbol rates in a million symbols, and in these frames the \
                 receiver follows {:.3}, so {remedy} or correct the Doppler shift smoothly",
                1e6 * drift,
                1e6 * followed
            ))
        })
    }

    /// A wrong track of a frame with a step or with dropouts varies as fading does.
    fn fading(&self) -> Option<Weighed> {
        let symptoms = self.losses.mean_symptoms();
        let has_pilots = self.losses.latest.as_ref()?.pilots == Pilots::Sparse;
        let is_fading =
            has_pilots && symptoms.fading > LEAST_FADING && self.frequency_steps().is_none();
        let text = format!(
            "the signal fades, with {:.0}% of its power changing within a frame, so send a lower mode \
             in short spread frames with repair packets, or raise the symbol rate",
            100.0 * symptoms.fading
        );
        is_fading.then(|| Weighed {
            weight: symptoms.fading / self.bearable,
            finding: Cause::Fading.because(text),
        })
    }

    fn frequency_steps(&self) -> Option<Weighed> {
        let share = self.losses.mean_symptoms().frequency_steps;
        let text = "the carrier's frequency steps within frames, as when a Doppler correction retunes the \
                    radio, so correct smoothly or not at all, or send short frames with repair packets";
        (share > 0.25).then(|| Weighed {
            weight: STEP_WEIGHT * share,
            finding: Cause::FrequencySteps.because(text),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For 1 + a·z with no noise, the loss is (1 + a²)/(1 − a²).
    #[test]
    fn one_echo_costs_what_the_formula_says() {
        for delay_symbols in [1.0, 4.0, 60.0] {
            let direct = Tap { delay_symbols: 0.0, gain: Complex32::ONE };
            let loss =
                equaliser_loss(&[direct, Tap { delay_symbols, gain: 0.5 * Complex32::I }], 0.0);
            assert!((loss - 1.25 / 0.75).abs() < 1e-3, "{delay_symbols}: {loss}");
        }
        assert_eq!(equaliser_loss(&[], 0.01), 1.0);
    }
}
