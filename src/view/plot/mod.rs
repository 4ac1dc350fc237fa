//! Charts as SVG or PNG, drawn by `plotters` with a built-in font.
//!
//! ```
//! use gam_modem::view::plot::{Chart, Series};
//!
//! let svg = Chart::new("Frame errors", "Es/N0 (dB)", "FER")
//!     .log_y()
//!     .series(Series::line("pb-4", [(12.0, 0.5), (12.5, 1e-2), (13.0, 1e-4)]).with_dots())
//!     .marker(11.76, "Shannon")
//!     .svg()?;
//! assert!(svg.contains("Shannon"));
//! # Ok::<(), gam_modem::Error>(())
//! ```

mod draw;
mod frame;
mod legend;
mod page;
mod pens;

use std::path::Path;

use plotters::prelude::{BitMapBackend, IntoDrawingArea, SVGBackend};

use crate::{Error, Result};
pub(crate) use page::{Page, Paragraph};

/// Backends place things on whole pixels, so charts are drawn this much larger than they are shown.
const SCALE: u32 = 2;

/// The kinds of file that a chart can be saved as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Scalable vector graphics, with text kept as text.
    Svg,
    /// A bitmap.
    Png,
}

impl Format {
    /// The format that a path's extension names. Call it before a long run, to fail early.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            Some(extension) if extension == "png" => Ok(Self::Png),
            _ => Err(Error::Usage(format!(
                "cannot tell what to draw into {}; end the name with .svg or .png",
                path.display()
            ))),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stroke {
    None,
    Solid,
    Dashed,
}

/// One curve or cloud of points. Values that the axes cannot show (NaN, infinities, zero on a
/// logarithmic axis) are left out. An empty name keeps the series out of the legend.
#[derive(Clone, Debug)]
pub struct Series {
    name: String,
    points: Vec<(f64, f64)>,
    stroke: Stroke,
    dot_radius_px: Option<f64>,
    colour: Option<usize>,
    is_reference: bool,
    is_upper_bound: bool,
    error_bars: Vec<(f64, f64)>,
    labels: Vec<String>,
}

impl Series {
    /// A line through the (x, y) pairs.
    pub fn line(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            name: name.into(),
            points: points.into_iter().collect(),
            stroke: Stroke::Solid,
            dot_radius_px: None,
            colour: None,
            is_reference: false,
            is_upper_bound: false,
            error_bars: Vec::new(),
            labels: Vec::new(),
        }
    }

    /// A dot at each (x, y) pair.
    pub fn points(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { stroke: Stroke::None, ..Self::line(name, points).with_dots() }
    }

    /// A triangle that points down from each (x, y) pair, for a value known only to lie below it.
    pub fn upper_bounds(
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self { stroke: Stroke::None, is_upper_bound: true, ..Self::line(name, points) }
    }

    /// Marks each pair with a dot.
    pub fn with_dots(self) -> Self {
        self.with_dot_radius(3.0)
    }

    /// Marks each pair with a dot of this radius, or an upper bound with a triangle twice as wide.
    pub fn with_dot_radius(self, pixels: f64) -> Self {
        Self { dot_radius_px: Some(pixels.clamp(0.5, 50.0)), ..self }
    }

    /// Dashes the line.
    pub fn dashed(self) -> Self {
        Self { stroke: Stroke::Dashed, ..self }
    }

    /// Takes this colour of the palette, so that related series can share one. Without it each
    /// series takes the next.
    pub fn colour(self, index: usize) -> Self {
        Self { colour: Some(index), ..self }
    }

    /// Draws the series in black, as for a limit that the others are measured against.
    pub fn reference(self) -> Self {
        Self { is_reference: true, ..self }
    }

    /// Gives each pair, in order, a bar from a lower to an upper y. On a logarithmic axis a lower
    /// end of zero reaches the bottom of the chart.
    pub fn error_bars(self, bars: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { error_bars: bars.into_iter().collect(), ..self }
    }

    /// Writes a label beside each pair, in order.
    pub fn labels<T: Into<String>>(self, labels: impl IntoIterator<Item = T>) -> Self {
        Self { labels: labels.into_iter().map(Into::into).collect(), ..self }
    }
}

/// A chart. The axes fit the data, and the legend takes an empty corner, or else lies below the
/// axes.
#[derive(Clone, Debug, Default)]
pub struct Chart {
    title: String,
    note: String,
    x_label: String,
    y_label: String,
    log_y: bool,
    square: bool,
    /// The width and height that it has on a page.
    size_px: Option<(f64, f64)>,
    x_range: Option<(f64, f64)>,
    y_range: Option<(f64, f64)>,
    series: Vec<Series>,
    markers: Vec<(f64, String)>,
}

impl Chart {
    /// An empty chart with linear axes.
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        Self {
            title: title.into(),
            x_label: x_label.into(),
            y_label: y_label.into(),
            ..Self::default()
        }
    }

    /// Writes a line of small print under the title.
    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    /// Renames the x axis.
    pub fn x_label(self, label: impl Into<String>) -> Self {
        Self { x_label: label.into(), ..self }
    }

    /// Renames the y axis.
    pub(crate) fn y_label(self, label: impl Into<String>) -> Self {
        Self { y_label: label.into(), ..self }
    }

    /// Gives it another title, and no small print.
    pub(crate) fn retitled(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), note: String::new(), ..self }
    }

    /// Makes the y axis logarithmic, over whole decades.
    pub fn log_y(self) -> Self {
        Self { log_y: true, ..self }
    }

    /// Gives both axes one scale, centred on zero, as a constellation needs.
    pub fn square(self) -> Self {
        Self { square: true, ..self }
    }

    /// Fixes the x axis. Lines are cut at its ends.
    pub fn x_range(self, low: f64, high: f64) -> Self {
        Self { x_range: Some((low, high)), ..self }
    }

    /// Fixes the y axis. Lines are cut at its ends.
    pub fn y_range(self, low: f64, high: f64) -> Self {
        Self { y_range: Some((low, high)), ..self }
    }

    /// Adds a series.
    pub fn series(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Adds a labelled vertical line.
    pub fn marker(mut self, x: f64, label: impl Into<String>) -> Self {
        self.markers.push((x, label.into()));
        self
    }

    /// Writes the chart in the format that the path's extension names.
    pub fn save(&self, path: &Path) -> Result<()> {
        let bytes = match Format::of(path)? {
            Format::Svg => self.svg()?.into_bytes(),
            Format::Png => self.png()?,
        };
        std::fs::write(path, bytes).map_err(Error::io(format_args!("write {}", path.display())))
    }

    /// The chart as an SVG document.
    pub fn svg(&self) -> Result<String> {
        let size = draw::canvas_px(self)?;
        let mut svg = String::new();
        draw::chart(self, SVGBackend::with_string(&mut svg, size).into_drawing_area())?;
        Ok(tidy_svg(svg, size))
    }

    /// The chart as a PNG file.
    pub fn png(&self) -> Result<Vec<u8>> {
        let size = draw::canvas_px(self)?;
        encode_png(&self.pixels(size)?, size)
    }

    /// Red, green and blue, row by row.
    fn pixels(&self, (width, height): (u32, u32)) -> Result<Vec<u8>> {
        let mut pixels = vec![0; (3 * width * height) as usize];
        let backend = BitMapBackend::with_buffer(&mut pixels, (width, height));
        draw::chart(self, backend.into_drawing_area())?;
        Ok(pixels)
    }
}

/// Gives a document that was drawn at this size the size at which it is shown.
fn tidy_svg(svg: String, (width, height): (u32, u32)) -> String {
    let size = |scale| format!(r#"width="{}" height="{}""#, width / scale, height / scale);
    // Attributes that repeat SVG's defaults are half the file. Quotes in text are escaped.
    let defaults = [r#" opacity="1""#, r#" stroke="none""#, r#" stroke-width="1""#];
    let svg = svg.replacen(&size(1), &size(SCALE), 1);
    defaults.iter().fold(svg, |svg, default| svg.replace(default, ""))
}

fn encode_png(pixels: &[u8], (width, height): (u32, u32)) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header().map_err(failure)?;
    writer.write_image_data(pixels).and_then(|()| writer.finish()).map_err(failure)?;
    Ok(file)
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::Failed(format!("cannot draw the chart: {error}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn text_stays_text() {
        let text = "<script>a & \"b\"\u{1}</script>";
        let series = Series::points(text, [(1.0, 1.0)]).labels([text]);
        let svg = Chart::new(text, text, text).series(series).marker(1.0, text).svg().unwrap();
        assert!(!svg.contains("<script") && !svg.contains('\u{1}'));
        assert_eq!(svg.matches("&lt;script&gt;a &amp; ").count(), 6);
    }

    #[test]
    fn a_logarithmic_axis_spaces_decades_evenly_and_leaves_out_zero() {
        let series = Series::points("", [(0.0, 1.0), (1.0, 1e-2), (2.0, 1e-4), (3.0, 0.0)]);
        let svg = Chart::new("", "", "").log_y().series(series).svg().unwrap();
        let height = |rest: &str| rest.split('"').next().unwrap().parse().unwrap();
        let heights: Vec<i32> = svg.split(" cy=\"").skip(1).map(height).collect();
        assert_eq!(heights.len(), 3);
        assert!(heights[1] > heights[0] && (heights[0] + heights[2] - 2 * heights[1]).abs() <= 2);
    }

    #[test]
    fn a_long_legend_stays_on_the_canvas() {
        let line = |n| Series::line(format!("curve {n}"), [(0.0, 0.0), (1.0, 1.0)]);
        let svg = (0..76).map(line).fold(Chart::default(), Chart::series).svg().unwrap();
        let attribute = |tag: &str, name: &str| -> f64 {
            tag.split(&format!(" {name}=\""))
                .nth(1)
                .unwrap()
                .split('"')
                .next()
                .unwrap()
                .parse()
                .unwrap()
        };
        let entries: Vec<_> = svg.split("<text").filter(|text| text.contains("curve ")).collect();
        assert_eq!(entries.len(), 76);
        for entry in entries {
            assert!(attribute(entry, "x") / 2.0 < attribute(&svg, "width") - 60.0);
            assert!((540.0..attribute(&svg, "height")).contains(&(attribute(entry, "y") / 2.0)));
        }
    }

    #[test]
    fn the_legend_goes_below_the_axes_if_every_corner_is_in_use() {
        let rising = Series::line("rising", [(0.0, 0.0), (1.0, 1.0)]);
        let falling = Series::line("falling", [(0.0, 1.0), (1.0, 0.0)]);
        let one = Chart::default().series(rising);
        let has_room_below = |chart: &Chart| !chart.svg().unwrap().contains("height=\"540\"");
        assert!(!has_room_below(&one));
        assert!(has_room_below(&one.series(falling)));
    }

    #[test]
    fn the_extension_chooses_the_format() {
        let folder = tempfile::tempdir().unwrap();
        let chart = Chart::new("ξ", "x", "y").series(Series::line("a", [(0.0, 0.0), (1.0, 1.0)]));
        for (name, start) in [("a.PNG", &b"\x89PNG"[..]), ("a.svg", b"<svg")] {
            chart.save(&folder.path().join(name)).unwrap();
            assert!(std::fs::read(folder.path().join(name)).unwrap().starts_with(start));
        }
        assert!(matches!(chart.save(&folder.path().join("a.pdf")), Err(Error::Usage(_))));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn any_numbers_can_be_drawn(
            pairs in prop::collection::vec((prop::num::f64::ANY, prop::num::f64::ANY), 0..5),
            range in prop::option::of((prop::num::f64::ANY, prop::num::f64::ANY)),
            log_y: bool,
        ) {
            let series = Series::line("a", pairs.clone()).dashed().with_dots().error_bars(pairs);
            let chart = Chart { log_y, x_range: range, y_range: range, ..Chart::default() };
            prop_assert!(chart.series(series).svg().unwrap().trim_end().ends_with("</svg>"));
        }
    }
}
