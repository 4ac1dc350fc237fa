//! The codes that have a name: `nr:K:N`, `dvbs2:normal|short:RATE` and `ar4ja:K:RATE`.

use std::fmt;
use std::str::FromStr;

use ldpc_toolbox::codes::ccsds::{AR4JACode, AR4JAInfoSize, AR4JARate};
use ldpc_toolbox::codes::dvbs2::Code;

use super::matrix::{Block, Matrix};
use super::{dvb_s2, nr};
use crate::{Error, Result, text};

/// By the standard's names for the rates. Some short codes have a lower rate than their name.
const DVB_NORMAL: &[(&str, Code)] = &[
    ("1/4", Code::R1_4),
    ("1/3", Code::R1_3),
    ("2/5", Code::R2_5),
    ("1/2", Code::R1_2),
    ("3/5", Code::R3_5),
    ("2/3", Code::R2_3),
    ("3/4", Code::R3_4),
    ("4/5", Code::R4_5),
    ("5/6", Code::R5_6),
    ("8/9", Code::R8_9),
    ("9/10", Code::R9_10),
];
const DVB_SHORT: &[(&str, Code)] = &[
    ("1/4", Code::R1_4short),
    ("1/3", Code::R1_3short),
    ("2/5", Code::R2_5short),
    ("1/2", Code::R1_2short),
    ("3/5", Code::R3_5short),
    ("2/3", Code::R2_3short),
    ("3/4", Code::R3_4short),
    ("4/5", Code::R4_5short),
    ("5/6", Code::R5_6short),
    ("8/9", Code::R8_9short),
];
const AR4JA_SIZES: &[(&str, AR4JAInfoSize)] = &[
    ("1024", AR4JAInfoSize::K1024),
    ("4096", AR4JAInfoSize::K4096),
    ("16384", AR4JAInfoSize::K16384),
];
const AR4JA_RATES: &[(&str, AR4JARate)] =
    &[("1/2", AR4JARate::R1_2), ("2/3", AR4JARate::R2_3), ("4/5", AR4JARate::R4_5)];

/// A standard's code.
#[derive(Clone, Debug, PartialEq)]
pub enum Standard {
    Nr { payload_bits: usize, sent_bits: usize },
    DvbS2 { is_short: bool, rate: String, code: Code },
    Ar4ja { size: String, rate: String, code: AR4JACode },
}

impl Standard {
    /// The codewords of a frame whose symbols have this many bits.
    pub fn blocks(&self, label_bits: usize) -> Result<Vec<Block>> {
        let systematic = |matrix: Matrix, punctured_bits: usize| {
            let payload = (0..(matrix.columns - matrix.rows.len()) as u32).collect();
            let sent = (0..(matrix.columns - punctured_bits) as u32).collect();
            vec![Block::new(matrix, payload, sent)]
        };
        match self {
            &Self::Nr { payload_bits, sent_bits } => {
                nr::blocks(payload_bits, sent_bits, label_bits)
            }
            Self::DvbS2 { code, .. } => Ok(systematic(dvb_s2::matrix(*code), 0)),
            Self::Ar4ja { code, .. } => {
                // The protograph has three checks, and its last bit is not sent.
                let matrix = Matrix::from(code.h());
                let punctured_bits = matrix.rows.len() / 3;
                Ok(systematic(matrix, punctured_bits))
            }
        }
    }
}

fn choose<T: Copy>(table: &[(&str, T)], name: &str, what: &str) -> Result<T> {
    let found = table.iter().find(|(known, _)| *known == name);
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<&str> = table.iter().map(|&(name, _)| name).collect();
        Error::Usage(format!("{what} is one of {}, and not '{name}'", names.join(", ")))
    })
}

impl FromStr for Standard {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        let lower = word.to_ascii_lowercase();
        let bits = |field: &str| {
            let count = text::count(field).and_then(|count| usize::try_from(count).ok());
            count.ok_or_else(|| Error::Usage(format!("in '{word}', K and N are numbers of bits")))
        };
        match lower.split(':').map(str::trim).collect::<Vec<_>>()[..] {
            ["nr", payload, sent] => {
                let payload_bits = bits(payload)?;
                let sent_bits = bits(sent)?;
                nr::check(payload_bits, sent_bits).map(|()| Self::Nr { payload_bits, sent_bits })
            }
            ["dvbs2", length @ ("normal" | "short"), rate] => {
                let is_short = length == "short";
                let table = if is_short { DVB_SHORT } else { DVB_NORMAL };
                let code = choose(table, rate, &format!("the rate of a {length} DVB-S2 frame"))?;
                Ok(Self::DvbS2 { is_short, rate: rate.into(), code })
            }
            ["ar4ja", size, rate] => {
                let code = AR4JACode::new(
                    choose(AR4JA_RATES, rate, "AR4JA's rate")?,
                    choose(AR4JA_SIZES, size, "AR4JA's number of payload bits")?,
                );
                Ok(Self::Ar4ja { size: size.into(), rate: rate.into(), code })
            }
            _ => Err(Error::Usage(format!(
                "'{word}' is not a code; write nr:K:N, dvbs2:normal:RATE, dvbs2:short:RATE, \
                 ar4ja:K:RATE or alist:FILE, like nr:4096:8192 or dvbs2:normal:3/4"
            ))),
        }
    }
}

impl fmt::Display for Standard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nr { payload_bits, sent_bits } => write!(f, "nr:{payload_bits}:{sent_bits}"),
            Self::DvbS2 { is_short: true, rate, .. } => write!(f, "dvbs2:short:{rate}"),
            Self::DvbS2 { rate, .. } => write!(f, "dvbs2:normal:{rate}"),
            Self::Ar4ja { size, rate, .. } => write!(f, "ar4ja:{size}:{rate}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(word: &str) -> Block {
        let standard: Standard = word.parse().unwrap();
        assert_eq!(standard.to_string(), word);
        standard.blocks(2).unwrap().remove(0)
    }

    #[test]
    fn every_code_has_the_sizes_of_its_standard() {
        let normal = [16200, 21600, 25920, 32400, 38880, 43200, 48600, 51840, 54000, 57600, 58320];
        for ((rate, _), payload_bits) in DVB_NORMAL.iter().zip(normal) {
            let block = block(&format!("dvbs2:normal:{rate}"));
            assert_eq!([block.payload.len(), block.sent.len()], [payload_bits, 64800]);
            // A mistyped address would nearly always give some checks another weight.
            let rows = &block.matrix.rows;
            assert!(rows[1..].iter().all(|row| row.len() == rows[0].len() + 1), "{rate}");
        }
        let short = [3240, 5400, 6480, 7200, 9720, 10800, 11880, 12600, 13320, 14400];
        for ((rate, _), payload_bits) in DVB_SHORT.iter().zip(short) {
            let block = block(&format!("dvbs2:short:{rate}"));
            assert_eq!([block.payload.len(), block.sent.len()], [payload_bits, 16200]);
        }
        for (rate, sent_bits) in [("1/2", 2048), ("2/3", 1536), ("4/5", 1280)] {
            let block = block(&format!("ar4ja:1024:{rate}"));
            assert_eq!([block.payload.len(), block.sent.len()], [1024, sent_bits]);
        }
    }
}
