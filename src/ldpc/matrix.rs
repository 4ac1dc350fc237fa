//! A sparse parity-check matrix, and a code block that is sent from it.

use ldpc_toolbox::sparse::SparseMatrix;

/// The decoder's sums double with each bit of a check, and must stay within a float's range.
pub const MAX_ROW_WEIGHT: usize = 120;

/// The columns of each row's ones.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    pub columns: usize,
    pub rows: Vec<Vec<u32>>,
}

impl From<SparseMatrix> for Matrix {
    fn from(matrix: SparseMatrix) -> Self {
        let row = |row| matrix.iter_row(row).map(|&column| column as u32).collect();
        Self { columns: matrix.num_cols(), rows: (0..matrix.num_rows()).map(row).collect() }
    }
}

impl Matrix {
    /// The rows of each column's ones.
    pub fn by_column(&self) -> Vec<Vec<u32>> {
        let mut columns = vec![Vec::new(); self.columns];
        for (index, row) in (0..).zip(&self.rows) {
            row.iter().for_each(|&column| columns[column as usize].push(index));
        }
        columns
    }
}

/// One codeword of a frame.
#[derive(Clone, Debug)]
pub struct Block {
    pub matrix: Matrix,
    /// The columns that carry the payload.
    pub payload: Vec<u32>,
    /// The column of each bit that is sent, in order. A column may be missing, or repeated.
    pub sent: Vec<u32>,
}

impl Block {
    /// Leaves out each check that has an unsent parity bit to itself, since it can tell nothing.
    pub fn new(mut matrix: Matrix, payload: Vec<u32>, sent: Vec<u32>) -> Self {
        let mut is_idle: Vec<bool> =
            matrix.by_column().iter().map(|rows| rows.len() == 1).collect();
        payload.iter().chain(&sent).for_each(|&column| is_idle[column as usize] = false);
        matrix.rows.retain(|row| !row.iter().any(|&column| is_idle[column as usize]));
        let used = matrix.rows.iter().flatten().chain(&payload).chain(&sent);
        matrix.columns = used.max().map_or(0, |&last| last as usize + 1);
        Self { matrix, payload, sent }
    }
}
