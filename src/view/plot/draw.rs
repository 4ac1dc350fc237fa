//! Draws a chart on any `plotters` backend: axes, markers, series, legend.

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::frame::{Frame, Point};
use super::legend::Legend;
use super::pens::{GRID, TRIANGLE_PX, font, printable, px, register_font, text_width_px, triangle};
use super::{Chart, SCALE, Series, Stroke, failure};
use crate::Result;

type Axes<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// Okabe and Ito's colours, which colour-blind readers can tell apart, and three darker ones.
const PALETTE: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(51, 34, 136),
    RGBColor(136, 34, 85),
    RGBColor(120, 120, 40),
];
const FAINT_GRID: RGBColor = RGBColor(242, 242, 242);
const MARKER: RGBColor = RGBColor(90, 90, 90);

const NOTE_FONT_PX: f64 = 12.0;
/// What titles and labels take of the width, and of the height.
const MARGINS_PX: f64 = 100.0;

/// The width and height of the axes with their titles, as shown.
fn figure_px(chart: &Chart, legend: &Legend) -> Result<(f64, f64)> {
    if let Some((width_px, height_px)) = chart.size_px {
        return Ok((if chart.square { height_px } else { width_px }, height_px));
    }
    let text_px = legend.column_px.max(text_width_px(&chart.note, NOTE_FONT_PX)? + 20.0);
    let width_px = text_px.ceil().max(if chart.square { 570.0 } else { 800.0 });
    Ok((width_px, if chart.square { width_px } else { 540.0 }))
}

fn legend(chart: &Chart) -> Result<Legend<'_>> {
    let legend = Legend::of(chart)?;
    let (width_px, height_px) = figure_px(chart, &legend)?;
    Ok(legend.placed((width_px - MARGINS_PX, height_px - MARGINS_PX)))
}

/// The width and height that the chart is drawn at.
pub fn canvas_px(chart: &Chart) -> Result<(u32, u32)> {
    register_font()?;
    let legend = legend(chart)?;
    let (width_px, height_px) = figure_px(chart, &legend)?;
    Ok((px(width_px) as u32, px(height_px + legend.room_px(width_px)) as u32))
}

/// Draws on a canvas of the size that [`canvas_px`] gave.
pub fn chart<B: DrawingBackend>(chart: &Chart, whole: DrawingArea<B, Shift>) -> Result<()> {
    let legend = legend(chart)?;
    whole.fill(&WHITE).map_err(failure)?;
    let (canvas, _) = whole.split_vertically(px(figure_px(chart, &legend)?.1));
    let frame = Frame::of(chart);
    let title = TextStyle::from(font(19.0)).pos(Pos::new(HPos::Center, VPos::Center));
    let middle = canvas.dim_in_pixel().0 as i32 / 2;
    let title_px = if chart.note.is_empty() { 22.0 } else { 14.0 };
    canvas.draw_text(&printable(&chart.title), &title, (middle, px(title_px))).map_err(failure)?;
    if !chart.note.is_empty() {
        let style = font(NOTE_FONT_PX).color(&MARKER).pos(Pos::new(HPos::Center, VPos::Center));
        canvas.draw_text(&printable(&chart.note), &style, (middle, px(33.0))).map_err(failure)?;
    }
    // The margins take as much of the width as of the height, which keeps a square chart square.
    let mut axes = ChartBuilder::on(&canvas)
        .margin(px(10.0))
        .margin_top(px(44.0))
        .margin_right(px(20.0))
        .x_label_area_size(px(46.0))
        .y_label_area_size(px(70.0))
        .build_cartesian_2d(frame.x.clone(), frame.y.clone())
        .map_err(failure)?;
    mesh(&mut axes, &frame, chart)?;
    for (x, label) in &chart.markers {
        marker(&mut axes, &frame, *x, label)?;
    }
    let mut next_colour = 0..;
    let mut colours = Vec::new();
    for series in &chart.series {
        let index = (!series.is_reference).then(|| series.colour.or_else(|| next_colour.next()));
        let colour = index.flatten().map_or(BLACK, |index| PALETTE[index % PALETTE.len()]);
        curve(&mut axes, &frame, series, colour)?;
        colours.push(colour);
    }
    legend.draw(&whole, axes.plotting_area().get_pixel_range(), &colours)?;
    whole.present().map_err(failure)
}

fn mesh<B: DrawingBackend>(axes: &mut Axes<B>, frame: &Frame, chart: &Chart) -> Result<()> {
    let decades = (frame.y.end - frame.y.start) as usize;
    if chart.log_y && decades <= 10 {
        let heights = (0..decades)
            .flat_map(|decade| (2..10).map(move |k| decade as f64 + f64::from(k).log10()));
        let line = |y| {
            PathElement::new([(frame.x.start, y), (frame.x.end, y)], FAINT_GRID.stroke_width(SCALE))
        };
        axes.draw_series(heights.map(|height| line(frame.y.start + height))).map_err(failure)?;
    }
    let power_of_ten = |exponent: &f64| match exponent.round() as i64 {
        0 => "1".into(),
        exponent => format!("1e{exponent}"),
    };
    axes.configure_mesh()
        .x_desc(printable(&chart.x_label))
        .y_desc(printable(&chart.y_label))
        .x_labels(12)
        .y_labels(if chart.log_y { (decades + 1).min(13) } else { 12 })
        .x_label_formatter(&tick)
        .y_label_formatter(if chart.log_y { &power_of_ten } else { &tick })
        .max_light_lines(0)
        .bold_line_style(GRID.stroke_width(SCALE))
        .axis_style(BLACK.stroke_width(SCALE))
        .set_all_tick_mark_size(px(4.0))
        .label_style(font(14.0))
        .axis_desc_style(font(16.0))
        .draw()
        .map_err(failure)
}

fn marker<B: DrawingBackend>(axes: &mut Axes<B>, frame: &Frame, x: f64, label: &str) -> Result<()> {
    let foot = (x, frame.y.start);
    let head = (x, frame.y.end);
    if frame.contains(foot) {
        let line =
            DashedLineSeries::new([foot, head], px(6.0), px(4.0), MARKER.stroke_width(SCALE));
        axes.draw_series(line).map_err(failure)?;
        let upwards = font(13.0).transform(FontTransform::Rotate270).color(&MARKER);
        let text = Text::new(printable(label), (px(3.0), -px(6.0)), upwards);
        axes.draw_series([EmptyElement::at(foot) + text]).map_err(failure)?;
    }
    Ok(())
}

fn curve<B: DrawingBackend>(
    axes: &mut Axes<B>,
    frame: &Frame,
    series: &Series,
    colour: RGBColor,
) -> Result<()> {
    let pen = colour.stroke_width(px(1.5) as u32);
    let thin = colour.stroke_width(SCALE);
    for stretch in frame.stretches(&series.points) {
        match series.stroke {
            Stroke::None => break,
            Stroke::Solid => axes.draw_series(LineSeries::new(stretch, pen)),
            Stroke::Dashed => {
                axes.draw_series(DashedLineSeries::new(stretch, px(8.0), px(5.0), pen))
            }
        }
        .map_err(failure)?;
    }
    let bars = series.points.iter().zip(&series.error_bars);
    for ends in bars.filter_map(|(point, &bar)| frame.bar(point.0, bar)) {
        axes.draw_series([PathElement::new(ends, thin)]).map_err(failure)?;
        let cap =
            |end| EmptyElement::at(end) + PathElement::new([(-px(3.0), 0), (px(3.0), 0)], thin);
        axes.draw_series(ends.map(cap)).map_err(failure)?;
    }
    let visible = |point: &Point| frame.place(*point).filter(|&at| frame.contains(at));
    if let Some(radius) = series.dot_radius_px.filter(|_| !series.is_upper_bound) {
        let dot = |at| Circle::new(at, px(radius), colour.filled());
        axes.draw_series(series.points.iter().filter_map(visible).map(dot)).map_err(failure)?;
    }
    if series.is_upper_bound {
        let corners = triangle((0, 0), series.dot_radius_px.unwrap_or(TRIANGLE_PX));
        let mark = |at| EmptyElement::at(at) + Polygon::new(corners, colour.filled());
        axes.draw_series(series.points.iter().filter_map(visible).map(mark)).map_err(failure)?;
    }
    for (point, label) in series.points.iter().zip(&series.labels) {
        let Some(at) = visible(point) else { continue };
        // Near the right edge a label reads towards its point, to stay on the canvas.
        let (side, offset) =
            if frame.shares(at).0 > 0.9 { (HPos::Right, -6.0) } else { (HPos::Left, 6.0) };
        let style = font(12.0).color(&colour).pos(Pos::new(side, VPos::Top));
        let text = Text::new(printable(label), (px(offset), px(4.0)), style);
        axes.draw_series([EmptyElement::at(at) + text]).map_err(failure)?;
    }
    Ok(())
}

/// A tick's value without the noise of binary fractions.
fn tick(value: &f64) -> String {
    ((value * 1e12).round() / 1e12 + 0.0).to_string()
}
