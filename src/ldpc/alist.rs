//! A parity-check matrix in MacKay's alist format, and the choice of its payload bits.
//!
//! The file is whole numbers: the columns and the rows, their largest weights, each column's weight,
//! each row's, and then each column's rows and each row's columns. These count from 1, and zeros
//! are padding. `ldpc-toolbox` has a reader too, but it trusts the sizes and indices that it reads.

use std::io::Read;
use std::path::Path;

use super::matrix::{Block, MAX_ROW_WEIGHT, Matrix};
use crate::error::require;
use crate::{Error, Result, text};

const MAX_FILE_BYTES: usize = 16 << 20;
const MAX_COLUMNS: usize = 1 << 17;
/// The most rows that are eliminated as dense ones, which takes some seconds.
const MAX_DENSE_ROWS: usize = 12_288;

/// A file's numbers, with single spaces between them.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(Error::io(format_args!("read the alist file {}", path.display())))?;
    require!(bytes.len() <= MAX_FILE_BYTES, "{}: an alist file has at most 16 MiB", path.display());
    let text = text::decode(&bytes, '\u{fffd}');
    let lines = text.split(['\r', '\n', '\u{1a}']).filter_map(|line| line.split('#').next());
    Ok(lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" "))
}

/// The code whose bits are all sent.
pub fn block(text: &str) -> Result<Block> {
    let matrix = parse(text).map_err(|why| {
        Error::Usage(format!("{why}; give a whole matrix of low density in MacKay's alist format"))
    })?;
    let is_parity = parity_columns(&matrix)?;
    let sent: Vec<u32> = (0..matrix.columns as u32).collect();
    let payload: Vec<u32> = sent.iter().copied().filter(|&at| !is_parity[at as usize]).collect();
    Ok(Block::new(matrix, payload, sent))
}

struct Numbers<'a>(std::str::SplitWhitespace<'a>);

impl Numbers<'_> {
    fn next(&mut self) -> Result<usize> {
        let word = self.0.next().ok_or_else(|| Error::Usage("the alist ends early".into()))?;
        word.parse().map_err(|_| {
            let start: String = word.chars().take(20).collect();
            Error::Usage(format!("an alist holds whole numbers, and not {start:?}"))
        })
    }

    fn take(&mut self, count: usize) -> Result<Vec<usize>> {
        (0..count).map(|_| self.next()).collect()
    }

    /// One sorted list for each weight, with indices from 0 and below `size`.
    fn lists(&mut self, weights: &[usize], size: usize) -> Result<Vec<Vec<u32>>> {
        let list = |&weight: &usize| {
            let mut list = Vec::new();
            while list.len() < weight {
                let index = self.next()?;
                require!(index <= size, "the alist has the index {index}, beyond its size {size}");
                list.extend((index as u32).checked_sub(1));
            }
            list.sort_unstable();
            require!(list.is_sorted_by(|a, b| a < b), "the alist names an entry twice");
            Ok(list)
        };
        weights.iter().map(list).collect()
    }
}

fn parse(text: &str) -> Result<Matrix> {
    let mut numbers = Numbers(text.split_whitespace());
    let columns = numbers.next()?;
    let rows = numbers.next()?;
    require!(
        columns <= MAX_COLUMNS && (1..columns).contains(&rows),
        "an alist starts with its columns, up to {MAX_COLUMNS}, and then its fewer rows, but this \
         one has {columns} and {rows}"
    );
    numbers.take(2)?;
    let column_weights = numbers.take(columns)?;
    let row_weights = numbers.take(rows)?;
    require!(
        row_weights.iter().all(|&weight| weight <= MAX_ROW_WEIGHT),
        "a row of the alist has more than {MAX_ROW_WEIGHT} ones"
    );
    let by_column = numbers.lists(&column_weights, rows)?;
    let matrix = Matrix { columns, rows: numbers.lists(&row_weights, columns)? };
    require!(matrix.by_column() == by_column, "the alist's rows contradict its columns");
    Ok(matrix)
}

/// As many independent columns as the matrix has, from the last ones if possible. The rest are free.
fn parity_columns(matrix: &Matrix) -> Result<Vec<bool>> {
    let mut is_parity = vec![false; matrix.columns];
    // A column with a single one settles its row, which disposes of a staircase at once.
    let by_column = matrix.by_column();
    let mut weights: Vec<usize> = by_column.iter().map(Vec::len).collect();
    let mut is_settled = vec![false; matrix.rows.len()];
    let mut singles: std::collections::BinaryHeap<usize> =
        (0..matrix.columns).filter(|&column| weights[column] == 1).collect();
    while let Some(column) = singles.pop() {
        let Some(&row) = by_column[column].iter().find(|&&row| !is_settled[row as usize]) else {
            continue;
        };
        is_parity[column] = true;
        is_settled[row as usize] = true;
        for other in matrix.rows[row as usize].iter().map(|&other| other as usize) {
            weights[other] -= 1;
            singles.extend((weights[other] == 1).then_some(other));
        }
    }

    let open = || matrix.rows.iter().zip(&is_settled).filter(|(_, settled)| !**settled);
    require!(
        open().count() <= MAX_DENSE_ROWS,
        "the alist has {} rows outside any triangular part, and the rank is found for up to \
         {MAX_DENSE_ROWS}; take a shorter code",
        open().count()
    );
    // By the column of its last one, each row that is independent of those before it.
    let mut pivots: Vec<Vec<u64>> = vec![Vec::new(); matrix.columns];
    for (row, _) in open() {
        let mut words = vec![0_u64; matrix.columns.div_ceil(64)];
        row.iter().for_each(|&column| words[column as usize / 64] |= 1 << (column % 64));
        while let Some(&top) = words.last() {
            let Some(bit) = top.checked_ilog2() else {
                words.pop();
                continue;
            };
            let column = 64 * (words.len() - 1) + bit as usize;
            if pivots[column].is_empty() {
                is_parity[column] = true;
                pivots[column] = std::mem::take(&mut words);
            }
            words.iter_mut().zip(&pivots[column]).for_each(|(word, pivot)| *word ^= pivot);
        }
    }
    Ok(is_parity)
}

#[cfg(test)]
mod tests {
    use ldpc_toolbox::codes::ccsds::C2Code;
    use ldpc_toolbox::codes::dvbs2::Code;

    use super::*;

    #[test]
    fn the_payload_is_the_columns_less_the_rank() {
        // CCSDS's (8176, 7156) code has 1022 checks, of which two depend on the others.
        assert_eq!(block(&C2Code::new().h().alist()).unwrap().payload.len(), 7156);
        let staircase = block(&Code::R8_9short.h().alist_no_padding()).unwrap();
        assert!(staircase.payload.into_iter().eq(0..14400));
    }

    #[test]
    fn a_damaged_file_is_refused_with_its_fault() {
        for (text, fault) in [
            ("", "ends early"),
            ("2 3", "fewer rows"),
            ("3 1 1 2 1 1 0 2 1 x", "whole numbers"),
            ("3 1 1 2 1 1 0 2 1 2 1 2", "beyond its size"),
            ("3 1 1 2 1 1 0 2 1 1 1 1", "twice"),
            ("3 1 1 2 1 1 0 2 1 1 1 3", "contradict"),
        ] {
            let error = block(text).unwrap_err().to_string();
            assert!(error.contains(fault), "{text}: {error}");
        }
    }
}
