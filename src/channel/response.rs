//! A measured impulse response, which takes the place of the direct path.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::Path;
use super::impairments::PATH_DELAY_SYMBOLS;
use crate::Result;
use crate::error::require;

const MAX_TAPS: usize = 512;

/// A channel's taps. Their scale does not matter, and delays count from the strongest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ImpulseResponse {
    name: String,
    /// Whether the delays are in seconds, and not in symbols.
    is_in_seconds: bool,
    taps: Vec<Tap>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Tap {
    delay: f64,
    re: f64,
    im: f64,
}

impl Tap {
    fn gain(&self) -> Complex64 {
        Complex64::new(self.re, self.im)
    }
}

#[cfg(feature = "host")]
impl ImpulseResponse {
    /// Reads a table of delay, I and Q, whose delays are in symbols unless the heading names
    /// `s`, `ms`, `us` or `ns`. In a table of I and Q alone, or a recording without a sample rate,
    /// the taps are a symbol apart.
    pub fn load(path: &std::path::Path) -> Result<Self> {
        use super::table::{Recorded, Table, name};
        let table = Table::is_at(path).then(|| Table::load(path)).transpose()?;
        if let Some(table) = table.filter(|table| table.columns != 2) {
            return Self::from_table(&name(path), &table);
        }
        let Recorded { samples, sample_rate_hz, .. } = Recorded::load(path, MAX_TAPS + 1)?;
        let tap = |(at, x): (usize, &num_complex::Complex32)| Tap {
            delay: at as f64 / sample_rate_hz.unwrap_or(1.0),
            re: x.re.into(),
            im: x.im.into(),
        };
        let taps = samples.iter().enumerate().map(tap).collect();
        Ok(Self { name: name(path), is_in_seconds: sample_rate_hz.is_some(), taps })
    }

    pub(crate) fn from_table(name: &str, table: &super::table::Table) -> Result<Self> {
        require!(
            table.columns == 3,
            "{name} has {} columns; give the delay, I and Q, or I and Q alone",
            table.columns
        );
        let mut words = table.heading.split(|c: char| !c.is_alphabetic());
        let unit_seconds = words.find_map(|word| match word {
            "s" | "seconds" => Some(1.0),
            "ms" => Some(1e-3),
            "us" | "µs" | "μs" => Some(1e-6),
            "ns" => Some(1e-9),
            _ => None,
        });
        let tap = |row: &[f64]| Tap {
            delay: row[0] * unit_seconds.unwrap_or(1.0),
            re: row[1],
            im: row[2],
        };
        let taps = table.rows().map(tap).collect();
        Ok(Self { name: name.into(), is_in_seconds: unit_seconds.is_some(), taps })
    }
}

impl ImpulseResponse {
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn validate(&self, symbol_rate_hz: Option<f64>) -> Result<()> {
        let name = &self.name;
        require!(self.taps.len() <= MAX_TAPS, "{name} has over {MAX_TAPS} taps; cut off its tail");
        require!(
            self.taps.iter().any(|tap| tap.gain().norm_sqr() > 0.0)
                && self.taps.iter().all(|tap| tap.gain().norm_sqr().is_finite()),
            "{name} needs finite taps, of which one is not zero"
        );
        require!(
            !self.is_in_seconds || symbol_rate_hz.is_some(),
            "the delays of {name} are in seconds, so give the symbol rate too"
        );
        for Path { delay_symbols, .. } in self.paths(symbol_rate_hz) {
            require!(
                PATH_DELAY_SYMBOLS.contains(&delay_symbols),
                "a tap of {name} lies {delay_symbols:.1} symbols from the strongest; keep them \
                 within {} to {}",
                PATH_DELAY_SYMBOLS.start(),
                PATH_DELAY_SYMBOLS.end()
            );
        }
        Ok(())
    }

    /// The taps that are not zero, relative to the strongest.
    pub(super) fn paths(&self, symbol_rate_hz: Option<f64>) -> Vec<Path> {
        let power = |tap: &Tap| tap.gain().norm_sqr();
        let Some(strongest) = self.taps.iter().max_by(|a, b| power(a).total_cmp(&power(b))) else {
            return Vec::new();
        };
        let unit_symbols = symbol_rate_hz.filter(|_| self.is_in_seconds).unwrap_or(1.0);
        let path = |tap: &Tap| Path {
            delay_symbols: (tap.delay - strongest.delay) * unit_symbols,
            gain: tap.gain() / strongest.gain(),
            doppler: 0.0,
            fades: false,
        };
        self.taps.iter().filter(|tap| power(tap) > 0.0).map(path).collect()
    }
}

#[cfg(all(test, feature = "host"))]
mod tests {
    use super::ImpulseResponse;
    use crate::channel::table::Table;
    use crate::channel::tests::*;

    #[test]
    fn taps_in_nanoseconds_act_as_the_same_echoes_do() {
        let table = Table::parse(b"delay (ns),I,Q\n100,0,0.2\n600,2,0\n1250,-0.2,0").unwrap();
        let measured = run(&gaussian(500), |i| {
            i.impulse_response = ImpulseResponse::from_table("room", &table).ok();
            i.symbol_rate_hz = Some(2e6);
        });
        let echoes = ["-1:-20:90", "1.3:-20:180"].map(|text| text.parse().unwrap());
        let expected = run(&gaussian(500), |i| i.echoes = echoes.to_vec());
        assert_close(&measured[..500], |n| expected[n], 1e-4);
    }
}
