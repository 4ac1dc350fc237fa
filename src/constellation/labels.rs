//! A point's label is its index. This tells which labelling a constellation has, and gives QAM and
//! PSK the textbook's: the reflected binary code g(n) = n ⊕ ⌊n/2⌋ along each axis, or round the
//! circle.

use std::f64::consts::TAU;
use std::fmt;

use super::Constellation;

/// How far from its place in a grid or on a circle a point may lie, in steps.
const TOLERANCE: f64 = 1e-2;

/// How index bits are assigned to points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Labelling {
    /// Nearest neighbours differ in one bit, which gives the fewest uncoded bit errors.
    Gray,
    /// Nearest neighbours differ in the lowest bit, which suits a multilevel code.
    SetPartition,
    /// Neither, as on a spiral.
    Index,
    /// Found by a search for the highest GMI. Only a [`Design`](super::Design) can tell this.
    Searched,
    /// Those of DVB-S2's 8PSK and APSK.
    DvbS2,
    /// Those of cross QAM, where most nearest neighbours differ in one bit.
    QuasiGray,
}

impl fmt::Display for Labelling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gray => "gray",
            Self::SetPartition => "set-partition",
            Self::Index => "index",
            Self::Searched => "searched",
            Self::DvbS2 => "dvb-s2",
            Self::QuasiGray => "quasi-gray",
        })
    }
}

impl Constellation {
    /// The same points with Gray labels, if they are square QAM, or PSK with a power of two.
    pub fn with_gray_labels(&self) -> Option<Self> {
        Some(self.with_labels(&self.gray_labels()?))
    }

    /// The same points, each moved to its place in a permutation.
    pub(crate) fn with_labels(&self, labels: &[usize]) -> Self {
        let mut moved = self.clone();
        for (index, &label) in labels.iter().enumerate() {
            moved.points[label] = self.points[index];
            moved.pmf[label] = self.pmf[index];
        }
        moved
    }

    /// The labelling that the order of the points gives.
    pub fn labelling(&self) -> Labelling {
        if self.is_dvb_s2() {
            return Labelling::DvbS2;
        }
        if self.is_cross_qam() {
            return Labelling::QuasiGray;
        }
        if self.gray_labels().is_none() {
            return Labelling::Index;
        }
        let pairs = (0..self.points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let distance = |&(a, b): &(usize, usize)| (self.points[a] - self.points[b]).norm_sqr();
        let least = pairs.clone().map(|pair| distance(&pair)).fold(f64::INFINITY, f64::min);
        let flips: Vec<usize> =
            pairs.filter(|pair| distance(pair) < 1.1 * least).map(|(a, b)| a ^ b).collect();
        if flips.iter().all(|flip| flip.is_power_of_two()) {
            Labelling::Gray
        } else if flips.iter().all(|flip| flip & 1 == 1) {
            Labelling::SetPartition
        } else {
            Labelling::Index
        }
    }

    /// Each point's Gray label.
    fn gray_labels(&self) -> Option<Vec<usize>> {
        let size = self.points.len();
        let gray = |steps: f64| {
            let place = (steps.round() as usize) % size;
            ((steps - steps.round()).abs() < TOLERANCE).then_some(place ^ place >> 1)
        };
        let side = size.isqrt();
        let edge = self.points.iter().map(|x| x.re.abs().max(x.im.abs())).fold(0.0, f64::max);
        let along = |value: f64| gray((value / edge + 1.0) / 2.0 * (side - 1) as f64);
        let on_grid = self.points.iter().map(|x| Some(along(x.re)? * side + along(x.im)?));
        let on_circle = self.points.iter().map(|x| {
            let (radius, angle) = (x / self.points[0]).to_polar();
            gray((angle / TAU + 1.0) * size as f64).filter(|_| (radius - 1.0).abs() < TOLERANCE)
        });
        let is_whole = |labels: &Vec<usize>| {
            let mut sorted = labels.clone();
            sorted.sort_unstable();
            size.is_power_of_two() && sorted.into_iter().eq(0..size)
        };
        let labellings: [Option<Vec<usize>>; 2] = [on_grid.collect(), on_circle.collect()];
        labellings.into_iter().flatten().find(is_whole)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grids_and_circles_can_be_gray_and_spirals_cannot() {
        let grids = [4, 16, 256].map(Constellation::qam);
        let circles = [4, 8, 64].map(Constellation::psk);
        for made in grids.into_iter().chain(circles).chain([Constellation::shaped_qam(64, 5.0)]) {
            let original = made.unwrap();
            let gray = original.with_gray_labels().unwrap();
            assert_eq!(
                [original.labelling(), gray.labelling()],
                [Labelling::SetPartition, Labelling::Gray]
            );
            assert!((gray.entropy_bits() - original.entropy_bits()).abs() < 1e-12);
            assert!(original.points().iter().all(|x| gray.points().contains(x)));
        }
        for other in [Constellation::disc(16), Constellation::disc(2), Constellation::psk(6)]
            .map(Result::unwrap)
        {
            assert_eq!((other.with_gray_labels(), other.labelling()), (None, Labelling::Index));
        }
    }
}
