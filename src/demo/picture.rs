//! The picture that the demo sends: a sunflower at dusk, in rows of red, green and blue bytes.

use num_complex::Complex64;

use crate::constellation::spiral_phasor;

pub const WIDTH: usize = 320;
pub const HEIGHT: usize = 200;
pub const BYTES: usize = 3 * WIDTH * HEIGHT;

const HEAD: Complex64 = Complex64::new(190.0, 92.0);
const HEAD_RADIUS: f64 = 45.0;
const SEEDS: usize = 233;
const PETALS: f64 = 21.0;

type Colour = [f64; 3];

pub fn sunflower() -> Vec<u8> {
    let seeds: Vec<Complex64> = (1..=SEEDS)
        .map(|n| spiral_phasor(n) * (HEAD_RADIUS - 3.0) * (n as f64 / SEEDS as f64).sqrt())
        .collect();
    let pixel = |at: usize| {
        let place = Complex64::new((at % WIDTH) as f64, (at / WIDTH) as f64);
        flower(landscape(place), place - HEAD, &seeds).map(|level| level as u8)
    };
    (0..WIDTH * HEIGHT).flat_map(pixel).collect()
}

/// A share outside 0 to 1 is clamped, so a distance in pixels gives a smooth edge.
fn mix(under: Colour, over: Colour, share: f64) -> Colour {
    std::array::from_fn(|k| under[k] + (over[k] - under[k]) * share.clamp(0.0, 1.0))
}

fn landscape(place: Complex64) -> Colour {
    let (x, y) = (place.re, place.im);
    let sky = mix([28.0, 78.0, 160.0], [130.0, 185.0, 225.0], y / 100.0);
    let mut colour = mix(sky, [255.0, 200.0, 140.0], (y - 85.0) / 65.0);
    let from_sun = (place - Complex64::new(52.0, 128.0)).norm();
    colour = mix(colour, [255.0, 245.0, 205.0], (17.0 - from_sun).max(0.8 - from_sun / 75.0));
    let hills = [[105.0, 135.0, 135.0], [70.0, 125.0, 85.0], [48.0, 105.0, 52.0]];
    for (row, hill) in [0.0, 1.0, 2.0].into_iter().zip(hills) {
        let ridge = 144.0 + 17.0 * row + 7.0 * (x / (34.0 + 11.0 * row) + 2.3 * row).sin();
        colour = mix(colour, hill, y - ridge);
    }
    let stem = HEAD.re + 6.0 * ((y - HEAD.im) / 45.0).sin();
    mix(colour, [28.0, 72.0, 30.0], (4.5 - (x - stem).abs()).min(y - HEAD.im))
}

fn flower(mut colour: Colour, place: Complex64, seeds: &[Complex64]) -> Colour {
    let (radius, angle) = place.to_polar();
    for (turn, tip) in [(0.5, [235.0, 160.0, 15.0]), (0.0, [255.0, 218.0, 50.0])] {
        let across = ((angle / std::f64::consts::TAU * PETALS + turn).rem_euclid(1.0) - 0.5).abs();
        let reach = 86.0 - 38.0 * (2.0 * across).powf(1.6);
        let petal = mix([215.0, 115.0, 10.0], tip, (radius - HEAD_RADIUS) / 22.0);
        colour = mix(colour, petal, (reach - radius) / 2.5);
    }
    if radius > HEAD_RADIUS {
        return colour;
    }
    let nearest = seeds.iter().map(|seed| (seed - place).norm_sqr()).fold(f64::MAX, f64::min);
    let seed = mix([140.0, 130.0, 40.0], [215.0, 135.0, 45.0], radius / HEAD_RADIUS);
    mix(mix(colour, [48.0, 26.0, 12.0], HEAD_RADIUS - radius), seed, 2.4 - nearest.sqrt())
}
