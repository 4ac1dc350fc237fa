//! The legend: in an empty corner of the axes if it fits one, and else in columns below them.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::frame::{Frame, Point};
use super::pens::{GRID, TRIANGLE_PX, font, printable, px, text_width_px, triangle};
use super::{Chart, Series, Stroke, failure};
use crate::Result;

const FONT_PX: f64 = 14.0;
const ROW_PX: f64 = 19.0;
const SAMPLE_PX: f64 = 32.0;
const PADDING_PX: f64 = 8.0;
/// More entries than this, or wider ones, would hide the curves.
const MOST_INSIDE: usize = 9;
const WIDEST_INSIDE_PX: f64 = 330.0;
/// The share of the axes that is kept clear around it.
const CLEARANCE: f64 = 0.04;
/// A line is looked at in this many places between two points.
const PLACES_ON_A_LINE: usize = 16;

pub struct Legend<'a> {
    chart: &'a Chart,
    entries: usize,
    /// Of one entry, as shown.
    pub column_px: f64,
    /// Its corner of the axes, as shares of them, unless it stands below.
    corner: Option<Point>,
}

impl<'a> Legend<'a> {
    pub fn of(chart: &'a Chart) -> Result<Self> {
        let names = chart.series.iter().filter(|series| !series.name.is_empty());
        let widths_px =
            names.map(|series| text_width_px(&series.name, FONT_PX)).collect::<Result<Vec<_>>>()?;
        let column_px =
            SAMPLE_PX + widths_px.iter().copied().fold(0.0, f64::max) + 2.0 * PADDING_PX;
        Ok(Self { chart, entries: widths_px.len(), column_px, corner: None })
    }

    /// The same legend, inside axes of this width and height if it hides nothing there. A chart of a
    /// fixed size has no room below, and gives it the emptiest corner.
    pub fn placed(self, (width_px, height_px): Point) -> Self {
        let own_height_px = self.entries as f64 * ROW_PX + 2.0 * PADDING_PX;
        let size = (self.column_px / width_px, own_height_px / height_px);
        let ink = ink(self.chart);
        let hidden = |(x, y): Point| {
            let is_under = |at: &&Point| {
                (at.0 - x).abs() < size.0 + CLEARANCE && (at.1 - y).abs() < size.1 + CLEARANCE
            };
            ink.iter().filter(is_under).count()
        };
        let corners = [(1.0, 1.0), (0.0, 1.0), (1.0, 0.0), (0.0, 0.0)];
        let is_small = self.entries <= MOST_INSIDE && self.column_px <= WIDEST_INSIDE_PX;
        let must_fit = self.entries == 0 || self.chart.size_px.is_some();
        let corner = corners.into_iter().min_by_key(|&corner| hidden(corner));
        Self { corner: corner.filter(|&at| is_small && (must_fit || hidden(at) == 0)), ..self }
    }

    fn rows(&self, canvas_px: f64) -> usize {
        let columns = if self.corner.is_some() { 1 } else { (canvas_px / self.column_px) as usize };
        self.entries.div_ceil(columns.max(1))
    }

    fn height_px(&self, canvas_px: f64) -> f64 {
        self.rows(canvas_px) as f64 * ROW_PX + 2.0 * PADDING_PX
    }

    /// The height that it adds to a canvas of this width.
    pub fn room_px(&self, canvas_px: f64) -> f64 {
        if self.corner.is_some() { 0.0 } else { self.height_px(canvas_px) }
    }

    /// `axes` is the span of the plotting area on the canvas, in x and in y.
    pub fn draw<B: DrawingBackend>(
        &self,
        canvas: &DrawingArea<B, Shift>,
        axes: (Range<i32>, Range<i32>),
        colours: &[RGBColor],
    ) -> Result<()> {
        let (canvas_width, canvas_height) = canvas.dim_in_pixel();
        let canvas_px = f64::from(canvas_width) / f64::from(px(1.0));
        let (width, height) = (px(self.column_px), px(self.height_px(canvas_px)));
        let mut origin = (0, canvas_height as i32 - height);
        if let Some(corner) = self.corner.filter(|_| self.entries > 0) {
            let (x, y) = axes;
            let gap = px(PADDING_PX);
            origin.0 = if corner.0 == 0.0 { x.start + gap } else { x.end - gap - width };
            origin.1 = if corner.1 == 0.0 { y.end - gap - height } else { y.start + gap };
            let corners = [origin, (origin.0 + width, origin.1 + height)];
            canvas.draw(&Rectangle::new(corners, WHITE.mix(0.9).filled())).map_err(failure)?;
            canvas.draw(&Rectangle::new(corners, GRID)).map_err(failure)?;
        }
        let rows = self.rows(canvas_px);
        let named =
            self.chart.series.iter().zip(colours).filter(|(series, _)| !series.name.is_empty());
        for (index, (series, &colour)) in named.enumerate() {
            let left = px(PADDING_PX + (index / rows) as f64 * self.column_px);
            let middle = px(PADDING_PX + ((index % rows) as f64 + 0.5) * ROW_PX);
            entry(canvas, (origin.0 + left, origin.1 + middle), series, colour)?;
        }
        Ok(())
    }
}

fn entry<B: DrawingBackend>(
    canvas: &DrawingArea<B, Shift>,
    (x, y): (i32, i32),
    series: &Series,
    colour: RGBColor,
) -> Result<()> {
    let strokes: &[[f64; 2]] = match series.stroke {
        Stroke::None => &[],
        Stroke::Solid => &[[0.0, 24.0]],
        Stroke::Dashed => &[[0.0, 9.0], [15.0, 24.0]],
    };
    for ends in strokes {
        let pen = colour.stroke_width(px(1.5) as u32);
        canvas.draw(&PathElement::new(ends.map(|end| (x + px(end), y)), pen)).map_err(failure)?;
    }
    if let Some(radius) = series.dot_radius_px {
        canvas
            .draw(&Circle::new((x + px(12.0), y), px(radius.min(5.0)), colour.filled()))
            .map_err(failure)?;
    }
    if series.is_upper_bound {
        canvas
            .draw(&Polygon::new(
                triangle((x + px(12.0), y - px(4.0)), TRIANGLE_PX),
                colour.filled(),
            ))
            .map_err(failure)?;
    }
    let style = TextStyle::from(font(FONT_PX)).pos(Pos::new(HPos::Left, VPos::Center));
    canvas.draw_text(&printable(&series.name), &style, (x + px(SAMPLE_PX), y)).map_err(failure)
}

/// The places that the chart draws on, in shares of its axes.
fn ink(chart: &Chart) -> Vec<Point> {
    let frame = Frame::of(chart);
    let mut places: Vec<Point> = chart.markers.iter().map(|mark| (mark.0, frame.y.start)).collect();
    for series in &chart.series {
        places.extend(series.points.iter().filter_map(|&point| frame.place(point)));
        let bars = series.points.iter().zip(&series.error_bars);
        let mut lines: Vec<Vec<Point>> =
            bars.filter_map(|(point, &bar)| frame.bar(point.0, bar)).map(Vec::from).collect();
        if !matches!(series.stroke, Stroke::None) {
            lines.extend(frame.stretches(&series.points));
        }
        for ends in lines.iter().flat_map(|line| line.windows(2)) {
            places.extend((0..=PLACES_ON_A_LINE).map(|step| {
                let share = step as f64 / PLACES_ON_A_LINE as f64;
                let between = |from: f64, to: f64| from + share * (to - from);
                (between(ends[0].0, ends[1].0), between(ends[0].1, ends[1].1))
            }));
        }
    }
    places.into_iter().filter(|&at| frame.contains(at)).map(|at| frame.shares(at)).collect()
}
