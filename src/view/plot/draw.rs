//! Draws a chart on any `plotters` backend: axes, markers, series, legend.

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::frame::{Frame, Point};
use super::{Chart, SCALE, Series, Stroke, failure};
use crate::Result;

type Axes<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

const FONT: &str = "sans-serif";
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
const GRID: RGBColor = RGBColor(222, 222, 222);
const FAINT_GRID: RGBColor = RGBColor(242, 242, 242);
const MARKER: RGBColor = RGBColor(90, 90, 90);

pub fn chart<B: DrawingBackend>(chart: &Chart, canvas: DrawingArea<B, Shift>) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| failure("the built-in font is unreadable"))?;
    canvas.fill(&WHITE).map_err(failure)?;
    let frame = Frame::of(chart);
    let title = TextStyle::from(font(19.0)).pos(Pos::new(HPos::Center, VPos::Center));
    let middle = canvas.dim_in_pixel().0 as i32 / 2;
    canvas.draw_text(&printable(&chart.title), &title, (middle, px(22.0))).map_err(failure)?;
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
    for series in &chart.series {
        let index = (!series.is_reference).then(|| series.colour.or_else(|| next_colour.next()));
        let colour = index.flatten().map_or(BLACK, |index| PALETTE[index % PALETTE.len()]);
        curve(&mut axes, &frame, series, colour)?;
        legend_entry(&mut axes, series, colour)?;
    }
    if chart.series.iter().any(|series| !series.name.is_empty()) {
        axes.configure_series_labels()
            .position(emptiest_corner(chart, &frame))
            .label_font(font(14.0))
            .legend_area_size(px(32.0))
            .margin(px(8.0))
            .background_style(WHITE.mix(0.9))
            .border_style(GRID)
            .draw()
            .map_err(failure)?;
    }
    canvas.present().map_err(failure)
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
    let (foot, head) = ((x, frame.y.start), (x, frame.y.end));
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
    let (pen, thin) = (colour.stroke_width(px(1.5) as u32), colour.stroke_width(SCALE));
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
    if let Some(radius) = series.dot_radius_px {
        let dot = |at| Circle::new(at, px(radius), colour.filled());
        axes.draw_series(series.points.iter().filter_map(visible).map(dot)).map_err(failure)?;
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

fn legend_entry<'a, B: DrawingBackend + 'a>(
    axes: &mut Axes<'a, B>,
    series: &Series,
    colour: RGBColor,
) -> Result<()> {
    if series.name.is_empty() {
        return Ok(());
    }
    let dash_px = match series.stroke {
        Stroke::None => None,
        Stroke::Solid => Some(12.0),
        Stroke::Dashed => Some(9.0),
    };
    let dot_px = series.dot_radius_px.map(|radius| radius.min(5.0));
    let ink = move |is_used: bool| colour.mix(if is_used { 1.0 } else { 0.0 });
    let sample = move |at| {
        let (pen, dash) =
            (ink(dash_px.is_some()).stroke_width(px(1.5) as u32), px(dash_px.unwrap_or(1.0)));
        EmptyElement::at(at)
            + PathElement::new([(0, 0), (dash, 0)], pen)
            + PathElement::new([(px(24.0) - dash, 0), (px(24.0), 0)], pen)
            + Circle::new((px(12.0), 0), px(dot_px.unwrap_or(1.0)), ink(dot_px.is_some()).filled())
    };
    let nothing = std::iter::empty::<Circle<Point, i32>>();
    axes.draw_series(nothing).map_err(failure)?.label(printable(&series.name)).legend(sample);
    Ok(())
}

/// The corner in which a legend of about the right size hides the least.
fn emptiest_corner(chart: &Chart, frame: &Frame) -> SeriesLabelPosition {
    let names = chart.series.iter().map(|series| series.name.chars().count()).filter(|&n| n > 0);
    let width = 0.1 + 0.009 * names.clone().max().unwrap_or(0) as f64;
    let height = 0.06 + 0.04 * names.count() as f64;
    let data = chart.series.iter().flat_map(|series| {
        let mut places: Vec<Point> = series.points.iter().filter_map(|&p| frame.place(p)).collect();
        if !matches!(series.stroke, Stroke::None) {
            let middle =
                |ends: &[Point]| (ends[0].0.midpoint(ends[1].0), ends[0].1.midpoint(ends[1].1));
            places.extend(places.windows(2).map(middle).collect::<Vec<_>>());
        }
        places
    });
    let marker_labels = chart.markers.iter().map(|marker| (marker.0, frame.y.start));
    let ink: Vec<Point> = data
        .chain(marker_labels)
        .filter(|&at| frame.contains(at))
        .map(|at| frame.shares(at))
        .collect();
    let hidden = |(x, y): Point| {
        ink.iter().filter(|at| (at.0 - x).abs() < width && (at.1 - y).abs() < height).count()
    };
    [
        ((1.0, 1.0), SeriesLabelPosition::UpperRight),
        ((0.0, 1.0), SeriesLabelPosition::UpperLeft),
        ((1.0, 0.0), SeriesLabelPosition::LowerRight),
        ((0.0, 0.0), SeriesLabelPosition::LowerLeft),
    ]
    .into_iter()
    .min_by_key(|(corner, _)| hidden(*corner))
    .map_or(SeriesLabelPosition::UpperRight, |(_, position)| position)
}

fn px(shown: f64) -> i32 {
    (shown * f64::from(SCALE)).round() as i32
}

fn font(size_px: f64) -> FontDesc<'static> {
    (FONT, px(size_px)).into_font()
}

/// A tick's value without the noise of binary fractions.
fn tick(value: &f64) -> String {
    ((value * 1e12).round() / 1e12 + 0.0).to_string()
}

/// The backend escapes markup, but XML has no spelling for control characters.
fn printable(text: &str) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().take(200).map(|c| if is_forbidden(c) { ' ' } else { c }).collect()
}
