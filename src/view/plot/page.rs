//! One picture of several charts, two to a row, with paragraphs above and below them.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::pens::{font, printable, px, register_font, text_width_px};
use super::{Chart, Format, SCALE, draw, encode_png, failure, tidy_svg};
use crate::{Error, Result};

const CELL_PX: (f64, f64) = (600.0, 410.0);
const WIDTH_PX: f64 = 2.0 * CELL_PX.0;
const MARGIN_PX: f64 = 24.0;
/// The column of the paragraphs' headings.
const HEADING_PX: f64 = 145.0;
const TITLE_FONT_PX: f64 = 26.0;
const FONT_PX: f64 = 16.0;
const LINE_PX: f64 = 21.0;
const HEADING: RGBColor = RGBColor(90, 90, 90);

/// A heading, and the text beside it.
pub(crate) struct Paragraph {
    pub heading: &'static str,
    pub text: String,
}

pub(crate) struct Page {
    pub title: String,
    pub above: Vec<Paragraph>,
    pub charts: Vec<Chart>,
    pub below: Vec<Paragraph>,
}

/// Places are in pixels of the canvas.
struct Label {
    text: String,
    at: (i32, i32),
    size_px: f64,
    colour: RGBColor,
}

struct Placed {
    chart: Chart,
    at: (u32, u32),
    size: (u32, u32),
}

#[derive(Default)]
struct Layout {
    labels: Vec<Label>,
    charts: Vec<Placed>,
    /// As shown.
    height_px: f64,
}

impl Page {
    /// Writes it in the format that the path's extension names.
    pub fn save(&self, path: &Path) -> Result<()> {
        let layout = self.layout()?;
        let bytes = match Format::of(path)? {
            Format::Svg => layout.svg()?.into_bytes(),
            Format::Png => layout.png()?,
        };
        std::fs::write(path, bytes).map_err(Error::io(format_args!("write {}", path.display())))
    }

    fn layout(&self) -> Result<Layout> {
        register_font()?;
        let mut layout = Layout { height_px: MARGIN_PX, ..Layout::default() };
        layout.write(&self.title, MARGIN_PX, TITLE_FONT_PX, BLACK);
        layout.height_px += 2.0 * LINE_PX;
        layout.add_paragraphs(&self.above)?;
        for row in self.charts.chunks(2) {
            let mut tallest = 0;
            for (chart, column) in row.iter().zip(0..) {
                let chart = Chart { size_px: Some(CELL_PX), ..chart.clone() };
                let size = draw::canvas_px(&chart)?;
                let cell = px(CELL_PX.0) as u32;
                let at =
                    (column * cell + cell.saturating_sub(size.0) / 2, px(layout.height_px) as u32);
                tallest = tallest.max(size.1);
                layout.charts.push(Placed { chart, at, size });
            }
            layout.height_px += f64::from(tallest / SCALE) + LINE_PX / 2.0;
        }
        layout.add_paragraphs(&self.below)?;
        Ok(layout)
    }
}

impl Layout {
    fn write(&mut self, text: &str, x_px: f64, size_px: f64, colour: RGBColor) {
        let at = (px(x_px), px(self.height_px));
        self.labels.push(Label { text: printable(text), at, size_px, colour });
    }

    fn add_paragraphs(&mut self, paragraphs: &[Paragraph]) -> Result<()> {
        // A viewer of SVG may take a wider font than the one that is measured here.
        let room_px = 0.85 * (WIDTH_PX - 2.0 * MARGIN_PX - HEADING_PX);
        for Paragraph { heading, text } in paragraphs {
            self.write(heading, MARGIN_PX, FONT_PX, HEADING);
            let mut lines = vec![String::new()];
            for word in text.split(' ') {
                let last = lines.len() - 1;
                let longer = format!("{} {word}", lines[last]);
                if lines[last].is_empty() || text_width_px(&longer, FONT_PX)? <= room_px {
                    lines[last] = longer.trim_start().into();
                } else {
                    lines.push(word.into());
                }
            }
            for line in lines {
                self.write(&line, MARGIN_PX + HEADING_PX, FONT_PX, BLACK);
                self.height_px += LINE_PX;
            }
        }
        self.height_px += LINE_PX;
        Ok(())
    }

    fn size(&self) -> (u32, u32) {
        (px(WIDTH_PX) as u32, px(self.height_px.ceil()) as u32)
    }

    fn draw_text<B: DrawingBackend>(&self, canvas: DrawingArea<B, Shift>) -> Result<()> {
        canvas.fill(&WHITE).map_err(failure)?;
        for Label { text, at, size_px, colour } in &self.labels {
            canvas.draw_text(text, &font(*size_px).color(colour), *at).map_err(failure)?;
        }
        canvas.present().map_err(failure)
    }

    /// Each chart is a document of its own, inside that of the text.
    fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw_text(SVGBackend::with_string(&mut svg, self.size()).into_drawing_area())?;
        svg.truncate(svg.rfind("</svg>").unwrap_or(svg.len()));
        for Placed { chart, at: (x, y), size } in &self.charts {
            let mut inner = String::new();
            draw::chart(chart, SVGBackend::with_string(&mut inner, *size).into_drawing_area())?;
            svg += &inner.replacen("<svg ", &format!(r#"<svg x="{x}" y="{y}" "#), 1);
        }
        Ok(tidy_svg(svg + "</svg>\n", self.size()))
    }

    fn png(&self) -> Result<Vec<u8>> {
        let (width, height) = self.size();
        let mut pixels = vec![0; (3 * width * height) as usize];
        self.draw_text(BitMapBackend::with_buffer(&mut pixels, self.size()).into_drawing_area())?;
        for Placed { chart, at: (x, y), size } in &self.charts {
            let rows = pixels.chunks_mut(3 * width as usize).skip(*y as usize);
            for (row, drawn) in rows.zip(chart.pixels(*size)?.chunks(3 * size.0 as usize)) {
                row[3 * *x as usize..].iter_mut().zip(drawn).for_each(|(pixel, new)| *pixel = *new);
            }
        }
        encode_png(&pixels, self.size())
    }
}
