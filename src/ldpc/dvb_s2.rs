//! DVB-S2's parity-check matrices.
//!
//! They come from `ldpc-toolbox`, but for short frames at rate 3/4 its release 0.12 builds 15,120
//! checks in place of 4320. That one matrix is built here from the standard's addresses, as the
//! crate lists them (ETSI EN 302 307-1, table C.7). With M checks, payload bit 360·t + w is in
//!
//! ```text
//! check (x + w·M/360) mod M,   for each address x of group t,
//! ```
//!
//! and each parity bit is in its own check and the next.

use ldpc_toolbox::codes::dvbs2::Code;

use super::matrix::Matrix;

const GROUP_BITS: u32 = 360;
const SHORT_3_4_CHECKS: u32 = 4320;
#[rustfmt::skip]
const SHORT_3_4_ADDRESSES: &[&[u32]] = &[
    &[3, 3198, 478, 4207, 1481, 1009, 2616, 1924, 3437, 554, 683, 1801],
    &[4, 2681, 2135], &[5, 3107, 4027], &[6, 2637, 3373], &[7, 3830, 3449],
    &[8, 4129, 2060], &[9, 4184, 2742], &[10, 3946, 1070], &[11, 2239, 984],
    &[0, 1458, 3031], &[1, 3003, 1328], &[2, 1137, 1716], &[3, 132, 3725],
    &[4, 1817, 638], &[5, 1774, 3447], &[6, 3632, 1257], &[7, 542, 3694],
    &[8, 1015, 1945], &[9, 1948, 412], &[10, 995, 2238], &[11, 4141, 1907],
    &[0, 2480, 3079], &[1, 3021, 1088], &[2, 713, 1379], &[3, 997, 3903],
    &[4, 2323, 3361], &[5, 1110, 986], &[6, 2532, 142], &[7, 1690, 2405],
    &[8, 1298, 1881], &[9, 615, 174], &[10, 1648, 3112], &[11, 1415, 2808],
];

pub fn matrix(code: Code) -> Matrix {
    if code == Code::R3_4short {
        from_addresses(SHORT_3_4_ADDRESSES, SHORT_3_4_CHECKS)
    } else {
        code.h().into()
    }
}

fn from_addresses(groups: &[&[u32]], checks: u32) -> Matrix {
    let payload_bits = groups.len() as u32 * GROUP_BITS;
    let mut rows = vec![Vec::new(); checks as usize];
    for column in 0..payload_bits {
        let shift = column % GROUP_BITS * (checks / GROUP_BITS);
        for address in groups[(column / GROUP_BITS) as usize] {
            rows[((address + shift) % checks) as usize].push(column);
        }
    }
    for (check, row) in (0_u32..).zip(&mut rows) {
        row.extend((check.saturating_sub(1)..=check).map(|parity| payload_bits + parity));
    }
    Matrix { columns: (payload_bits + checks) as usize, rows }
}
