//! A survey's conditions and the link's figures in words, for a table and for a picture alike.

use super::figures::PHASE_NOISE_OFFSET;
use super::results::{Results, Step};

/// A number of at most four digits with an SI prefix, and its unit.
fn with_prefix(value: f64, unit: &str) -> String {
    let prefixes =
        [(1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")];
    let (scale, prefix) =
        prefixes.into_iter().find(|(scale, _)| value.abs() >= *scale).unwrap_or((1.0, ""));
    let scaled = value / scale + 0.0;
    let decimals = 3 - scaled.abs().max(1.0).log10().min(3.0) as usize;
    let digits = format!("{scaled:.decimals$}");
    let digits =
        if decimals > 0 { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
    format!("{digits} {prefix}{unit}")
}

pub(super) fn rate(bits_per_second: f64) -> String {
    with_prefix(bits_per_second, "bit/s")
}

/// Text as one word of a shell's command.
pub(super) fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "=,._-/:".contains(c);
    if text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// One line of a list of facts.
pub(crate) struct Fact {
    pub name: &'static str,
    pub text: String,
}

impl Step {
    /// The mode, with its frame length where `steps` have several.
    pub(crate) fn name_among(&self, steps: &[Self]) -> String {
        let is_plain = steps.iter().all(|other| other.frame == self.frame);
        if is_plain { self.mode.clone() } else { format!("{} {}", self.mode, self.frame) }
    }
}

impl Results {
    /// The date, the radios and the settings.
    pub(crate) fn circumstances(&self) -> Vec<Fact> {
        let known = &self.conditions;
        let step = &self.steps[self.link.step];
        let amplifier = if known.tx_amplifier { ", amplifier on" } else { "" };
        let sender = known
            .tx_device
            .as_ref()
            .map_or("a recording".into(), |device| format!("{device}{amplifier}"));
        let receiver = [
            Some(known.receiver.clone()),
            known.rx_gain.as_ref().map(|gain| format!("gain {gain}")),
            known.sample_rate_hz.map(|hz| with_prefix(hz, "S/s")),
            (known.rx_ppm != 0.0).then(|| format!("corrected by {} ppm", known.rx_ppm)),
        ];
        let signal = [
            known.frequency_hz.map(|hz| format!("{} MHz", hz.round() / 1e6)),
            known.symbol_rate_hz.map(|hz| with_prefix(hz, "symbol/s")),
            Some(format!("roll-off {}", known.rolloff)),
            Some(format!("air format {}{}", step.air, if step.spread { ", spread" } else { "" })),
            self.steps
                .iter()
                .all(|other| other.frame == step.frame)
                .then(|| format!("{} frames", step.frame)),
            Some(format!("pilots {}", known.pilots)),
            Some(match known.backoff.as_deref() {
                None => "no clipping".into(),
                Some("best") => "back-off best".into(),
                Some(db) => format!("back-off {db} dB"),
            }),
        ];
        let listed = |parts: &[Option<String>]| {
            parts.iter().flatten().cloned().collect::<Vec<_>>().join(", ")
        };
        vec![
            Fact { name: "Date", text: format!("{}, gam {}", known.date, known.release) },
            Fact { name: "Sender", text: sender },
            Fact { name: "Receiver", text: listed(&receiver) },
            Fact { name: "Signal", text: listed(&signal) },
        ]
    }

    /// The figures of the link.
    pub(crate) fn link_facts(&self) -> Vec<Fact> {
        let link = &self.link;
        let step = &self.steps[link.step];
        let rate_hz = self.conditions.symbol_rate_hz;
        let frequency = |symbol_rates: f64| {
            rate_hz.map_or(
                format!("{:.4} symbol rates", (1e4 * symbol_rates).round() / 1e4 + 0.0),
                |hz| with_prefix((symbol_rates * hz * 10.0).round() / 10.0, "Hz"),
            )
        };
        let image =
            |db: Option<f64>| db.map_or("too faint to measure".into(), |db| format!("{db:.1} dB"));
        let clock = link.clock_offset_ppm.zip(link.rx_ppm).map(|(offset, ppm)| {
            format!(
                "{:+.2} ppm; --ppm {:.1} at the receiver corrects it",
                (100.0 * offset).round() / 100.0 + 0.0,
                (10.0 * ppm).round() / 10.0 + 0.0
            )
        });
        let phase_noise = link.phase_noise_deg.map_or("too faint to measure".into(), |degrees| {
            let density = link
                .phase_noise_dbc_hz
                .map(|db| format!(", or {db:.0} dBc/Hz at {}", frequency(PHASE_NOISE_OFFSET)));
            format!("{degrees:.3}° RMS over a symbol{}", density.unwrap_or_default())
        });
        let echoes = link.delay_spread_symbols.map(|spread| {
            let echoes = link.impulse_response.iter().filter(|path| path.delay_symbols != 0.0);
            let Some(echo) = echoes.max_by(|a, b| a.gain_db.total_cmp(&b.gain_db)) else {
                return "none found".into();
            };
            let time = rate_hz.map(|hz| {
                format!(" ({})", with_prefix((spread * 100.0).round() / 100.0 / hz, "s"))
            });
            format!(
                "delay spread {spread:.2} symbols{}; the strongest has {:.1} dB at {:+.1} symbols",
                time.unwrap_or_default(),
                echo.gain_db,
                echo.delay_symbols
            )
        });
        let leakage = step.leakage_db.map_or(
            "needs 4 samples a symbol, and a signal above the noise".into(),
            |db| {
                let bound = if step.leakage_is_bound { "hidden by the noise, under " } else { "" };
                format!("{bound}{db:.1} dB in the next channel")
            },
        );
        let compared = self.steps.iter().filter(|step| step.compression_db.is_some());
        let compression =
            match (link.compression_gain_db, compared.map(|step| step.tx_gain_db).reduce(f64::max))
            {
                (Some(db), _) => format!("starts at a gain of {db} dB"),
                (None, Some(db)) => format!("none up to a gain of {db} dB"),
                (None, None) => "needs two gains that are heard clearly and do not clip".into(),
            };
        let facts = [
            ("Carrier offset", link.frequency_offset.map(frequency)),
            ("Clock offset", clock),
            ("Phase noise", link.frequency_offset.map(|_| phase_noise)),
            (
                "IQ image",
                Some(format!(
                    "sender {}, receiver {}",
                    image(link.tx_image_db),
                    image(link.rx_image_db)
                )),
            ),
            ("Echoes", echoes),
            (
                "Bandwidth",
                step.occupied_symbol_rates
                    .map(|width| format!("{} holds 99% of the power", frequency(width))),
            ),
            ("Leakage", Some(leakage)),
            ("Compression", Some(compression)),
        ];
        facts.into_iter().filter_map(|(name, text)| Some(Fact { name, text: text? })).collect()
    }

    /// The recommendation, and whatever limits the figures.
    pub(crate) fn verdict(&self) -> Vec<Fact> {
        let advice = self
            .recommendation
            .iter()
            .flat_map(|advice| [("Recommendation", &advice.text), ("Command", &advice.command)]);
        let facts = advice.chain(self.notes.iter().map(|note| ("Note", note)));
        facts.map(|(name, text)| Fact { name, text: text.clone() }).collect()
    }

    /// The step that the spectrum, the symbols and the echoes are taken from.
    pub(crate) fn shown_step(&self) -> String {
        let step = &self.steps[self.link.step];
        format!("{} at a gain of {} dB", step.name_among(&self.steps), step.tx_gain_db)
    }
}
