//! Measurements as a table of numbers, the way spreadsheets and instruments save them.

use std::io::Read;
use std::path::Path;

use num_complex::Complex32;

use crate::error::{RecordingError, require};
use crate::iq::Reader;
use crate::{Error, Result, text};

const MAX_FILE_BYTES: u64 = 64 << 20;
/// What a spreadsheet writes for a faulty cell, after its `#`.
const CELL_ERRORS: &[&str] = &["DIV/0!", "N/A", "NAME?", "NULL!", "NUM!", "REF!", "VALUE!"];

/// What a word of a heading says of its column.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Column {
    Delay,
    I,
    Q,
    LevelOrPhase,
}

fn named_columns(heading: &str) -> Vec<Column> {
    let column = |word| match word {
        "delay" | "time" | "tau" | "t" => Some(Column::Delay),
        "i" | "re" | "real" => Some(Column::I),
        "q" | "im" | "imag" | "imaginary" => Some(Column::Q),
        "db" | "dbm" | "deg" | "degrees" | "rad" | "phase" | "angle" | "mag" | "magnitude" => {
            Some(Column::LevelOrPhase)
        }
        _ => None,
    };
    let heading = heading.replace("in-phase", "i").replace("in phase", "i");
    heading.split(|c: char| !c.is_alphabetic()).filter_map(column).collect()
}

/// Rows of equal length.
pub struct Table {
    /// The line that names the columns, in lower case. NumPy writes it as a remark.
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
        let mut remarked_heading = String::new();
        for (line, number) in text.split(['\n', '\r']).zip(1..) {
            let (line, remark) = line.split_once(['#', '\u{1a}']).unwrap_or((line, ""));
            require!(
                !CELL_ERRORS.iter().any(|error| remark.starts_with(error)),
                "line {number} holds a spreadsheet's error in place of a number; mend that cell"
            );
            let remark = remark.to_lowercase();
            if table.values.is_empty() && named_columns(&remark).ends_with(&[Column::I, Column::Q])
            {
                remarked_heading = remark;
            }
            let line = line.trim();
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
        require!(!table.values.is_empty(), "the table has no numbers; give rows of I and Q");
        if table.heading.is_empty() {
            table.heading = remarked_heading;
        }
        table.check_heading().map(|()| table)
    }

    /// Columns are taken by their place, so a heading must not say otherwise.
    fn check_heading(&self) -> Result<()> {
        let named = named_columns(&self.heading);
        require!(
            !named.contains(&Column::LevelOrPhase),
            "the heading names levels or phases; give each value as I and Q"
        );
        require!(
            named.is_sorted() && (self.columns > 2 || !named.contains(&Column::Delay)),
            "the heading does not fit the columns; give I and then Q, after the delay if there is one"
        );
        Ok(())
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
            let mut reader = Reader::open(path, None, 0).map_err(|error| match error {
                Error::Recording(why @ RecordingError::UnknownFormat { .. }) => Error::Usage(format!(
                    "{why}; end it with .cf32, .cs16, .cs8, .cu8 or another type, or a table with .csv"
                )),
                other => other,
            })?;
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
        for text in ["1,2\n3\n", "1,2\nx,y\n", "1,2\n3,nan\n", "I,Q\n1,x\n", "1,2\n#N/A,3"] {
            let error = Table::parse(text.as_bytes()).err().unwrap().to_string();
            assert!(error.contains("line 2"), "{text}: {error}");
        }
    }

    #[test]
    fn a_heading_is_heeded_even_as_a_remark() {
        let saved = Table::parse(b"# taken in 5 s\n# delay_ns re im\n0 1 0\n").unwrap();
        assert_eq!(saved.heading.trim(), "delay_ns re im");
        for text in ["Q,I\n1,2", "I,Q,delay\n1,2,3", "delay,I\n1,2", "mag,phase\n1,2"] {
            assert!(Table::parse(text.as_bytes()).is_err(), "{text}");
        }
        assert!(Table::parse(b"In-phase,Quadrature\n1,2").is_ok());
    }
}
