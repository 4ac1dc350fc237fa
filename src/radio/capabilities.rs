//! What one channel of a radio can do, and the search of its ranges.

use serde::Serialize;

/// The limits of one channel in one direction. An empty list means that the driver does not say.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Capabilities {
    /// Where it tunes.
    pub frequency_hz: Vec<Span>,
    /// Its sample rates.
    pub sample_rate_hz: Vec<Span>,
    /// The widths of its analogue filter.
    pub bandwidth_hz: Vec<Span>,
    /// Its overall gain.
    pub gain_db: Span,
    /// Its gain stages.
    pub stages: Vec<Stage>,
    /// The names of its antenna ports.
    pub antennas: Vec<String>,
}

/// An amplifier or attenuator that can be set by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stage {
    /// The driver's name for it.
    pub name: String,
    /// Its range.
    pub gain_db: Span,
}

/// A range with both ends included, which may be a single value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Span {
    /// The least value.
    pub min: f64,
    /// The greatest value.
    pub max: f64,
}

impl Span {
    pub(super) const fn new(min: f64, max: f64) -> Self {
        Self { min, max }
    }

    pub(super) fn contains(self, value: f64) -> bool {
        (self.min..=self.max).contains(&value)
    }

    /// Frequencies for people to read, such as `1 MHz to 6 GHz`. Long lists give only their ends.
    pub(crate) fn list_hz(spans: &[Self]) -> String {
        let one = |span: &Self| match span.min == span.max {
            true => hertz(span.min),
            false => format!("{} to {}", hertz(span.min), hertz(span.max)),
        };
        match spans.len() {
            0 => "not stated".into(),
            1..=20 => spans.iter().map(one).collect::<Vec<_>>().join(", "),
            _ => format!("steps from {}", one(&extent(spans))),
        }
    }
}

/// From the least to the greatest value of all the spans.
pub fn extent(spans: &[Span]) -> Span {
    let widen = |all: Span, span: &Span| Span::new(all.min.min(span.min), all.max.max(span.max));
    spans.iter().fold(Span::new(f64::INFINITY, f64::NEG_INFINITY), widen)
}

pub fn allows(spans: &[Span], value: f64) -> bool {
    spans.is_empty() || spans.iter().any(|span| span.contains(value))
}

/// The least allowed value from `wanted` up, or failing that the greatest.
pub fn round_up(spans: &[Span], wanted: f64) -> f64 {
    if spans.is_empty() {
        return wanted;
    }
    let above = spans.iter().filter(|span| span.max >= wanted).map(|span| span.min.max(wanted));
    above.reduce(f64::min).unwrap_or(extent(spans).max)
}

/// A frequency with its SI prefix, to the hertz.
pub fn hertz(hz: f64) -> String {
    let units = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")];
    match units.into_iter().find(|(scale, _)| (*scale..1e15).contains(&hz.abs())) {
        Some((scale, unit)) => format!("{} {unit}", hz.round() / scale),
        None if hz.abs() >= 1e15 => format!("{hz:e} Hz"),
        None => format!("{} Hz", (hz * 1e3).round() / 1e3),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_up_crosses_gaps_and_stops_at_the_top() {
        let spans = [Span::new(900e3, 3.2e6), Span::new(250e3, 250e3)];
        let rounded = [1.0, 260e3, 1e6, 9e6].map(|wanted| round_up(&spans, wanted));
        assert_eq!(rounded, [250e3, 900e3, 1e6, 3.2e6]);
        assert_eq!(Span::list_hz(&spans), "900 kHz to 3.2 MHz, 250 kHz");
    }
}
