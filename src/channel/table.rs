//! Measurements as a table of numbers, the way spreadsheets and instruments save them.

use std::io::Read;
use std::path::Path;

use num_complex::Complex32;

use crate::error::require;
use crate::iq::Reader;
use crate::{Error, Result, text};

const MAX_FILE_BYTES: u64 = 64 << 20;

/// Rows of equal length.
pub struct Table {
    /// The first line in lower case, if it is not numbers.
    pub heading: String,
    pub columns: usize,
    pub values: Vec<f64>,
}

impl Table {
    /// Whether the path's extension is that of text, and not of a recording.
    pub fn is_at(path: &Path) -> bool {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        ["csv", "tsv", "txt"].iter().any(|text| extension == *text)
    }

    pub fn load(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .map_err(Error::io(format_args!("read {}", path.display())))?;
        Self::parse(&bytes).map_err(|error| Error::Usage(format!("{}: {error}", path.display())))
    }

    /// Fields are parted by commas or blanks. Beside semicolons or tabs, a comma is a decimal point.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        require!(bytes.len() as u64 <= MAX_FILE_BYTES, "a table has at most 64 MiB");
        let text = text::decode(bytes, '\u{fffd}').replace("\r\n", "\n").replace('\u{2212}', "-");
        let mut table = Self { heading: String::new(), columns: 0, values: Vec::new() };
        for (line, number) in text.split(['\n', '\r']).zip(1..) {
            let line = line.split(['#', '\u{1a}']).next().unwrap_or_default().trim();
            let comma = if line.contains([';', '\t']) && !line.contains('.') { "." } else { " " };
            let spaced = line.replace(',', comma).replace([';', '"'], " ");
            let finite = |field: &str| field.parse().ok().filter(|x: &f64| x.abs() < 1e15);
            match spaced.split_whitespace().map(finite).collect::<Option<Vec<f64>>>() {
                Some(row) if row.is_empty() => {}
                Some(row) if table.values.is_empty() || row.len() == table.columns => {
                    table.columns = row.len();
                    table.values.extend(row);
                }
                None if line.starts_with("sep=") => {}
                None if table.values.is_empty()
                    && table.heading.is_empty()
                    && !spaced.split_whitespace().any(|field| finite(field).is_some()) =>
                {
                    table.heading = spaced.trim().to_lowercase();
                }
                _ => {
                    return Err(Error::Usage(format!(
                        "line {number} is not a row of finite numbers like the others; mend it, or \
                         start it with #"
                    )));
                }
            }
        }
        require!(!table.values.is_empty(), "the table has no numbers");
        Ok(table)
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.columns)
    }
}

/// Complex samples from a file.
pub struct Recorded {
    pub samples: Vec<Complex32>,
    pub sample_rate_hz: Option<f64>,
    /// Whether the file has more than was read.
    pub is_cut: bool,
}

impl Recorded {
    /// The first samples of a recording, or of a table of I and Q.
    pub fn load(path: &Path, most: usize) -> Result<Self> {
        require!(path.as_os_str() != "-", "a channel's measurements cannot come from a pipe");
        let mut samples = Vec::new();
        let mut sample_rate_hz = None;
        if Table::is_at(path) {
            let table = Table::load(path)?;
            require!(
                table.columns == 2,
                "{} has {} columns; give two, I and Q",
                path.display(),
                table.columns
            );
            samples.extend(table.rows().map(|row| Complex32::new(row[0] as f32, row[1] as f32)));
        } else {
            let mut reader = Reader::open(path, None, 0)?;
            sample_rate_hz = reader.info().sample_rate_hz;
            let mut piece = [Complex32::ZERO; 4096];
            while samples.len() <= most
                && let count @ 1.. = reader.read(&mut piece)?
            {
                samples.extend(&piece[..count]);
            }
        }
        let is_cut = samples.len() > most;
        samples.truncate(most);
        Ok(Self { samples, sample_rate_hz, is_cut })
    }
}

/// A file's name without its folder, for tables and plots.
pub fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_are_read_as_people_save_them() {
        for text in [
            "I,Q\n1.5,-2\n3,4e-1\n",
            "\u{feff}\"I\",\"Q\"\r\n\"1.5\",\"-2\" \r\n3, 0.4,\r\n\r\n,\r\n",
            "sep=;\rI;Q\r1,5;\u{2212}2\r3;0,4\u{1a}",
            "# a remark\n1.5\t-2\n  3   .4 # another",
        ] {
            let table = Table::parse(text.as_bytes()).unwrap();
            assert_eq!((table.columns, table.values), (2, vec![1.5, -2.0, 3.0, 0.4]), "{text}");
        }
        for text in ["1,2\n3\n", "1,2\nx,y\n", "1,2\n3,nan\n", "I,Q\n1,x\n"] {
            let error = Table::parse(text.as_bytes()).err().unwrap().to_string();
            assert!(error.contains("line 2"), "{text}: {error}");
        }
    }
}
