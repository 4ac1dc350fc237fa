//! Numbers as people type them: `915M`, `915MHz`, `9.15e8`, and ranges such as `-2:10:0.5`.

/// The most values in a range.
const MAX_RANGE_LEN: usize = 10_000;

/// A finite number with an optional SI prefix (k, M, G) and unit (Hz, S/s, sps, Bd).
pub fn si(text: &str) -> Result<f64, String> {
    let trimmed = text.trim();
    let lower = trimmed.to_ascii_lowercase();
    let unit = ["hz", "s/s", "sps", "bd", "baud"].into_iter().find(|unit| lower.ends_with(unit));
    let body = &trimmed[..trimmed.len() - unit.map_or(0, str::len)];
    // The prefix becomes an exponent, so that 433.92M is exactly what 433.92e6 is.
    let exponent = match body.chars().last() {
        Some('k' | 'K') => "e3",
        Some('M' | 'm') => "e6",
        Some('G' | 'g') => "e9",
        _ => "",
    };
    let digits = body[..body.len() - exponent.len().min(1)].trim_end();
    finite(&format!("{digits}{exponent}"))
        .map_err(|_| format!("'{text}' is not a number; write it like 915M, 915MHz or 9.15e8"))
}

/// Like [`si`], and above zero.
pub fn positive(text: &str) -> Result<f64, String> {
    si(text)
        .and_then(|value| if value > 0.0 { Ok(value) } else { Err("must be above zero".into()) })
}

/// Like [`si`], and a whole number from zero up.
pub fn count(text: &str) -> Result<u64, String> {
    let value = si(text)?;
    if value < 0.0 || value.fract() != 0.0 || value > 1e18 {
        return Err(format!("'{text}' is not a whole number from 0 to 1e18"));
    }
    Ok(value as u64)
}

/// A plain finite number.
pub fn finite(text: &str) -> Result<f64, String> {
    let value = text.trim().parse::<f64>().ok().filter(|value| value.is_finite());
    value.ok_or_else(|| format!("'{text}' is not a finite number"))
}

/// A level within ±200 dB, with or without its unit.
pub fn decibels(text: &str) -> Result<f64, String> {
    let value = finite(text.trim().to_ascii_lowercase().trim_end_matches("db"))?;
    if value.abs() > 200.0 {
        return Err(format!("{value} dB is out of range; give -200 to 200"));
    }
    Ok(value)
}

/// Levels in dB: `5`, `3,6,9` or `FIRST:LAST[:STEP]`, with both ends included.
#[derive(Clone, Debug, PartialEq)]
pub struct Range(pub Vec<f64>);

impl std::str::FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut values = Vec::new();
        for part in text.split(',') {
            let fields = part.split(':').map(decibels).collect::<Result<Vec<_>, _>>()?;
            let (first, last, step) = match fields[..] {
                [value] => (value, value, 1.0),
                [first, last] => (first, last, 1.0),
                [first, last, step] => (first, last, step),
                _ => return Err(format!("'{part}' is not FIRST:LAST:STEP")),
            };
            let steps = ((last - first) / step + 1e-9).floor();
            if step == 0.0 || steps < 0.0 {
                return Err(format!("'{part}' never reaches its end; write FIRST:LAST:STEP"));
            }
            if steps + values.len() as f64 >= MAX_RANGE_LEN as f64 {
                return Err(format!("more than {MAX_RANGE_LEN} values; take a larger step"));
            }
            let value = |i| ((first + i as f64 * step) * 1e9).round() / 1e9;
            values.extend((0..=steps as usize).map(value));
        }
        Ok(Self(values))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_frequency_agree() {
        for text in ["915M", "915MHz", "915 MHz", "9.15e8", "0.915G", "915000k", "915mhz"] {
            assert_eq!(si(text), Ok(915e6), "{text}");
        }
        for text in ["", "M", "nan", "inf", "1e999", "9,15M", "é"] {
            assert!(si(text).is_err(), "{text}");
        }
    }

    #[test]
    fn ranges_include_both_ends() {
        assert_eq!("-0.2:0.1:0.1,5dB".parse(), Ok(Range(vec![-0.2, -0.1, 0.0, 0.1, 5.0])));
        for text in ["1:0", "0:1:0", "0:100:1e-9", "1:2:3:4", "a"] {
            assert!(text.parse::<Range>().is_err(), "{text}");
        }
    }
}
