//! Results as a table, CSV or JSON, and their plot.

use std::path::PathBuf;

use serde::Serialize;
use serde_json::Value;

use super::output;
use super::table::{self, Cell};
use crate::view::plot::Chart;
use crate::{Error, Result};

#[derive(clap::Args)]
#[group(id = "output")]
#[command(next_help_heading = "Output")]
pub struct Args {
    /// Print a JSON list in place of the table
    #[arg(long)]
    json: bool,
    /// Print CSV in place of the table
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Draw the results into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

/// One result.
pub trait Line: Serialize {
    /// The JSON fields that go into CSV, in order. `list/0` is an element of a list, and
    /// `heading=field` renames.
    fn columns(&self) -> Vec<String>;

    /// Its row in the table, whose first cell is its name.
    fn cells(&self) -> Vec<Cell>;
}

impl Args {
    /// Fails before a long run if the plot could not be saved.
    pub fn check(&self) -> Result<()> {
        self.plot.as_deref().map_or(Ok(()), output::check_plot)
    }

    /// For results that are printed as they come. Their cells must be padded to fixed widths.
    pub fn sheet<'a, T>(&self, names: impl Iterator<Item = &'a str>) -> Sheet<'_, T> {
        let name_width = names.map(|name| name.chars().count()).max().unwrap_or(0);
        Sheet { args: self, name_width, lines: Vec::new(), printed: Ok(()) }
    }

    /// Saves the plot and prints all lines. Each is attempted whatever becomes of the other.
    pub fn present<T: Line>(&self, lines: &[T], chart: impl FnOnce() -> Chart) -> Result<()> {
        let saved = self.plot.as_deref().map_or(Ok(()), |path| chart().save(path));
        let text = match (self.json, self.csv) {
            (true, _) => output::json(&lines)?,
            (_, true) => csv(lines)?,
            _ => table::render(&lines.iter().map(T::cells).collect::<Vec<_>>()),
        };
        saved.and(output::print(&text))
    }
}

/// The headings and the lines, with every column that any line has.
pub fn csv<T: Line>(lines: &[T]) -> Result<String> {
    let mut columns: Vec<String> = Vec::new();
    for column in lines.iter().flat_map(T::columns) {
        if !columns.contains(&column) {
            columns.push(column);
        }
    }
    let (headings, fields): (Vec<&str>, Vec<&str>) =
        columns.iter().map(|column| column.split_once('=').unwrap_or((column, column))).unzip();
    let mut text = headings.join(",");
    for line in lines {
        let object =
            serde_json::to_value(line).map_err(|error| Error::Failed(error.to_string()))?;
        let value = |field| object.pointer(&format!("/{field}")).unwrap_or(&Value::Null);
        text += &format!("\n{}", table::csv_line(fields.iter().map(value)));
    }
    Ok(text)
}

/// The results so far.
pub struct Sheet<'a, T> {
    args: &'a Args,
    name_width: usize,
    lines: Vec<T>,
    printed: Result<()>,
}

impl<T: Line> Sheet<'_, T> {
    /// Fails if nobody reads the output any more, unless there is still a plot to draw.
    pub fn add(&mut self, line: T) -> Result<()> {
        let text = if self.args.csv {
            csv(std::slice::from_ref(&line))?
        } else {
            let mut cells = line.cells();
            cells[0].1 = cells[0].1.take().map(|name| format!("{name:0$}", self.name_width));
            table::render(&[cells])
        };
        let without_headings = text.split_once('\n').filter(|_| !self.lines.is_empty());
        self.lines.push(line);
        if !self.args.json && self.printed.is_ok() {
            self.printed = output::print(without_headings.map_or(&text, |(_, row)| row));
        }
        if self.args.plot.is_some() { Ok(()) } else { std::mem::replace(&mut self.printed, Ok(())) }
    }

    pub fn finish(self, chart: impl FnOnce(&[T]) -> Chart) -> Result<()> {
        let plot = self.args.plot.as_deref().filter(|_| !self.lines.is_empty());
        let saved = plot.map_or(Ok(()), |path| chart(&self.lines).save(path));
        let printed =
            if self.args.json { output::print(&output::json(&self.lines)?) } else { self.printed };
        saved.and(printed)
    }
}
