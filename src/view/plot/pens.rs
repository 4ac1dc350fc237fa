//! What the axes and the legend both draw with.

use plotters::prelude::*;

use super::{SCALE, failure};
use crate::Result;

const FONT: &str = "sans-serif";
pub const GRID: RGBColor = RGBColor(222, 222, 222);

pub fn px(shown: f64) -> i32 {
    (shown * f64::from(SCALE)).round() as i32
}

/// Must come before any text is measured or drawn.
pub fn register_font() -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| failure("the built-in font is unreadable"))
}

pub fn font(size_px: f64) -> FontDesc<'static> {
    (FONT, px(size_px)).into_font()
}

/// As shown.
pub fn text_width_px(text: &str, size_px: f64) -> Result<f64> {
    let (width, _) = font(size_px).box_size(&printable(text)).map_err(failure)?;
    Ok(f64::from(width) / f64::from(SCALE))
}

/// Half the usual width of a triangle.
pub const TRIANGLE_PX: f64 = 5.0;

/// A triangle that hangs from a point.
pub fn triangle((x, y): (i32, i32), half_width_px: f64) -> [(i32, i32); 3] {
    [(x - px(half_width_px), y), (x + px(half_width_px), y), (x, y + px(1.6 * half_width_px))]
}

/// The backend escapes markup, but XML has no spelling for control characters.
pub fn printable(text: &str) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().take(200).map(|c| if is_forbidden(c) { ' ' } else { c }).collect()
}
