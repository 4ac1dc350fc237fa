//! Other systems' constellations, with their own labels: DVB-S2's, and cross QAM.
//!
//! The rings and labels of ETSI EN 302 307-1, section 5.4, are as GNU Radio's `gr-dtv` has them.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Constellation;
use crate::error::require;
use crate::{Error, Result};

/// By label, each point's ring and its angle in 48ths of a turn.
const QPSK: &[(usize, i8)] = &[(0, 6), (0, -6), (0, 18), (0, -18)];
const PSK_8: &[(usize, i8)] =
    &[(0, 6), (0, 0), (0, 24), (0, -18), (0, 12), (0, -6), (0, 18), (0, -12)];
#[rustfmt::skip]
const APSK_16: &[(usize, i8)] = &[
    (1, 6), (1, -6), (1, 18), (1, -18), (1, 2), (1, -2), (1, 22), (1, -22),
    (1, 10), (1, -10), (1, 14), (1, -14), (0, 6), (0, -6), (0, 18), (0, -18),
];
#[rustfmt::skip]
const APSK_32: &[(usize, i8)] = &[
    (1, 6), (1, 10), (1, -6), (1, -10), (1, 18), (1, 14), (1, -18), (1, -14),
    (2, 3), (2, 9), (2, -6), (2, -12), (2, 18), (2, 12), (2, -21), (2, -15),
    (1, 2), (0, 6), (1, -2), (0, -6), (1, 22), (0, 18), (1, -22), (0, -18),
    (2, 0), (2, 6), (2, -3), (2, -9), (2, 21), (2, 15), (2, 24), (2, -18),
];

/// For each code rate, the radii of the rings.
const RADII_16: &[(&str, &[f64])] = &[
    ("2/3", &[1.0, 3.15]),
    ("3/4", &[1.0, 2.85]),
    ("4/5", &[1.0, 2.75]),
    ("5/6", &[1.0, 2.70]),
    ("8/9", &[1.0, 2.60]),
    ("9/10", &[1.0, 2.57]),
];
const RADII_32: &[(&str, &[f64])] = &[
    ("3/4", &[1.0, 2.84, 5.27]),
    ("4/5", &[1.0, 2.72, 4.87]),
    ("5/6", &[1.0, 2.64, 4.64]),
    ("8/9", &[1.0, 2.54, 4.33]),
    ("9/10", &[1.0, 2.53, 4.30]),
];
const USUAL_RATE: &str = "3/4";

impl Constellation {
    /// DVB-S2's QPSK, 8PSK, 16APSK or 32APSK. The rings of the last two depend on the code rate,
    /// which is 3/4 unless it is given.
    pub(crate) fn apsk(points: usize, code_rate: Option<&str>) -> Result<Self> {
        let rate = code_rate.unwrap_or(USUAL_RATE).trim();
        let one_ring = [(rate, &[1.0][..])];
        let (places, radii) = match points {
            4 => (QPSK, &one_ring[..]),
            8 => (PSK_8, &one_ring[..]),
            16 => (APSK_16, RADII_16),
            32 => (APSK_32, RADII_32),
            _ => return Err(Error::Usage(format!("apsk has 4, 8, 16 or 32 points, not {points}"))),
        };
        let Some((_, radii)) = radii.iter().find(|(name, _)| *name == rate) else {
            let rates: Vec<&str> = radii.iter().map(|&(name, _)| name).collect();
            return Err(Error::Usage(format!(
                "DVB-S2 has {points}APSK for the code rates {}, and not for {rate}",
                rates.join(", ")
            )));
        };
        let point = |&(ring, angle): &(usize, i8)| {
            let (sin, cos) = libm::sincos(TAU * f64::from(angle) / 48.0);
            Complex64::new(cos, sin) * radii[ring]
        };
        Self::new(places.iter().map(point).collect(), vec![1.0; points])
    }

    /// Cross QAM: a Gray-labelled rectangle whose outer columns are folded over its top and bottom.
    pub(crate) fn cross_qam(points: usize) -> Result<Self> {
        require!(
            [32, 128, 512, 2048].contains(&points),
            "cross QAM has 32, 128, 512 or 2048 points, not {points}"
        );
        let rows = (points / 2).isqrt();
        let arm = rows as f64 / 2.0;
        let gray = |place: usize| place ^ place >> 1;
        let mut folded = vec![Complex64::ZERO; points];
        for (column, row) in (0..points).map(|at| (at / rows, at % rows)) {
            let re = (2 * column + 1) as f64 - 4.0 * arm;
            let im = (2 * row + 1) as f64 - 2.0 * arm;
            let size = match Complex64::new(re.abs(), im.abs()) {
                x if x.re < 3.0 * arm => x,
                x if x.im > arm => Complex64::new(x.re - 2.0 * arm, 4.0 * arm - x.im),
                x => Complex64::new(4.0 * arm - x.re, x.im + 2.0 * arm),
            };
            folded[gray(column) * rows + gray(row)] =
                Complex64::new(size.re.copysign(re), size.im.copysign(im));
        }
        Self::new(folded, vec![1.0; points])
    }

    /// Whether these are DVB-S2's 8PSK, 16APSK or 32APSK, for any code rate.
    pub(super) fn is_dvb_s2(&self) -> bool {
        let size = self.points.len();
        let is_like = |(rate, _): &(&str, _)| self.is_like(Self::apsk(size, Some(rate)));
        size > 4 && RADII_16.iter().any(is_like)
    }

    pub(super) fn is_cross_qam(&self) -> bool {
        self.is_like(Self::cross_qam(self.points.len()))
    }

    fn is_like(&self, other: Result<Self>) -> bool {
        let is_near = |(a, b): (&Complex64, &Complex64)| (a - b).norm_sqr() < 1e-8;
        other.is_ok_and(|other| self.points.iter().zip(&other.points).all(is_near))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::constellation::Labelling;

    /// Over the points, the mean number of bits in which a nearest neighbour differs.
    fn gray_penalty(constellation: &Constellation) -> f64 {
        let points = constellation.points();
        let reach = 1.01 * constellation.minimum_distance();
        let penalty = |a: usize| {
            let near =
                (0..points.len()).filter(|&b| a != b && (points[a] - points[b]).norm() < reach);
            let flips: Vec<u32> = near.map(|b| (a ^ b).count_ones()).collect();
            f64::from(flips.iter().sum::<u32>()) / flips.len() as f64
        };
        (0..points.len()).map(penalty).sum::<f64>() / points.len() as f64
    }

    #[test]
    fn cross_qam_has_the_textbook_s_energy_and_nearly_gray_labels() {
        for (points, most_penalty) in [(32, 1.17), (128, 1.07), (512, 1.04)] {
            let cross = Constellation::cross_qam(points).unwrap();
            let energy = 2.0 / 3.0 * (31.0 / 32.0 * points as f64 - 1.0);
            assert!((cross.minimum_distance() - 2.0 / energy.sqrt()).abs() < 1e-9);
            assert!(gray_penalty(&cross) < most_penalty, "{}", gray_penalty(&cross));
            assert_eq!(cross.labelling(), Labelling::QuasiGray);
        }
    }

    #[test]
    fn apsk_has_its_rings_and_neighbours_on_the_inner_ones_differ_in_one_bit() {
        for (points, rings) in [(8, &[8][..]), (16, &[4, 12]), (32, &[4, 12, 16])] {
            let apsk = Constellation::apsk(points, Some("5/6")).unwrap();
            assert_eq!(apsk.labelling(), Labelling::DvbS2);
            let radius = |&label: &usize| (1e6 * apsk.points()[label].norm()).round() as i64;
            let mut labels: Vec<usize> = (0..points).collect();
            labels.sort_by_key(|label| (radius(label), (1e3 * apsk.points()[*label].arg()) as i64));
            let found: Vec<&[usize]> = labels.chunk_by(|a, b| radius(a) == radius(b)).collect();
            assert!(found.iter().map(|ring| ring.len()).eq(rings.iter().copied()));
            let mut pairs = found.iter().take(2).flat_map(|ring| ring.windows(2));
            assert!(pairs.all(|pair| (pair[0] ^ pair[1]).is_power_of_two()));
        }
    }
}
