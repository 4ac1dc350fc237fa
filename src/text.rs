//! Text as people type it and as their editors save it.

/// UTF-8 or UTF-16, with or without a byte-order mark. Whatever is neither becomes `stray`.
pub fn decode(bytes: &[u8], stray: char) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd_byte) = bytes.as_chunks::<2>();
        let decoded = char::decode_utf16(pairs.iter().copied().map(unit));
        decoded.map(|c| c.unwrap_or(stray)).chain(odd_byte.iter().map(|_| stray)).collect()
    };
    let text: String = match bytes {
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => utf16(u16::from_be_bytes),
        _ => (bytes.utf8_chunks())
            .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().first().map(|_| stray)))
            .collect(),
    };
    text.trim_start_matches('\u{FEFF}').to_owned()
}

/// A finite number that may end in k, M or G, in either case.
pub fn scaled_number(text: &str) -> Option<f64> {
    let text = text.trim();
    // The prefix becomes an exponent, so that 433.92M is exactly what 433.92e6 is.
    let exponent = match text.chars().last()? {
        'k' | 'K' => "e3",
        'M' | 'm' => "e6",
        'G' | 'g' => "e9",
        _ => "",
    };
    let digits = text[..text.len() - exponent.len().min(1)].trim_end();
    format!("{digits}{exponent}").parse().ok().filter(|value: &f64| value.is_finite())
}

/// Like [`scaled_number`], and a whole number from 0 to 10¹⁸.
pub fn count(text: &str) -> Option<u64> {
    let value = scaled_number(text)?;
    ((0.0..=1e18).contains(&value) && value.fract() == 0.0).then_some(value as u64)
}

/// A finite level, with or without its unit.
pub fn decibels(text: &str) -> Option<f64> {
    let number = text.trim().to_ascii_lowercase();
    number.trim_end_matches("db").trim().parse().ok().filter(|value: &f64| value.is_finite())
}

/// `1 frame`, or `2 frames`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `4.00 kbit/s`, or from 100 kbit/s on `0.10 Mbit/s`.
#[cfg(feature = "host")]
pub fn bit_rate(bits_per_second: f64) -> String {
    if bits_per_second < 1e5 {
        format!("{:.2} kbit/s", bits_per_second / 1e3)
    } else {
        format!("{:.2} Mbit/s", bits_per_second / 1e6)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(feature = "host")]
    fn a_slow_rate_does_not_read_as_zero() {
        assert_eq!([800.0, 4.5e6].map(bit_rate), ["0.80 kbit/s", "4.50 Mbit/s"]);
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        for text in ["ξ = 1 🌻", "x = ξ", "\u{FEFF}ξ = 1 🌻"] {
            let expected = text.trim_start_matches('\u{FEFF}');
            assert_eq!(decode(text.as_bytes(), '?'), expected);
            // Without a mark, only a first character in ASCII tells the byte order.
            for bytes in
                [u16::to_le_bytes, u16::to_be_bytes].into_iter().filter(|_| !text.starts_with('ξ'))
            {
                let utf16: Vec<u8> = text.encode_utf16().flat_map(bytes).collect();
                assert_eq!(decode(&utf16, '?'), expected);
            }
        }
        assert_eq!(decode(b"Gl\xF6ck", '?'), "Gl?ck");
    }
}
