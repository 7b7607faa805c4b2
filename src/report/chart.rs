//! Pictures as SVG.

use super::printable;
use crate::analysis::{Axis, OverTime, Picture};
use crate::base::{Sort, roughly};
use crate::numeric::{largest, smallest};
use crate::problem::{Answer, Kind};
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

const PANEL: (u32, u32) = (560, 380);
/// Those of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];
const BOUND: RGBColor = RGBColor(213, 94, 0);
/// A logarithmic axis goes no further below a target's bound, or else its highest value, than this.
const DEPTH: (f64, f64) = (1e-8, 1e-30);

#[derive(Clone, Copy)]
struct Scale {
    low: f64,
    high: f64,
    is_log: bool,
}

impl Scale {
    fn around(values: &[f64], is_log: bool) -> Scale {
        let is_log = is_log && values.iter().any(|&value| value > 0.0);
        let values = || values.iter().copied().filter(|&value| value > 0.0 || !is_log);
        let (low, high) = (smallest(values()), largest(values()));
        match is_log {
            true => Scale {
                low: low / (high / low).powf(0.04).max(1.1),
                high: high * (high / low).powf(0.04).max(1.1),
                is_log,
            },
            false => {
                let margin = 0.04 * if high > low { high - low } else { high.abs().max(1e-9) };
                Scale { low: low - margin, high: high + margin, is_log }
            }
        }
    }

    fn holds(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let [value, low, high] = [value.clamp(self.low, self.high), self.low, self.high]
            .map(|value| if self.is_log { value.ln() } else { value });
        first + (f64::from(last - first) * (value - low) / (high - low)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let (decades, most) = ((self.high / self.low).log10(), hint.max_num_points());
        if !self.is_log || decades < 1.0 || most == 0 {
            return RangedCoordf64::from(self.range()).key_points(hint);
        }
        let powers = (self.low.log10().floor() as i32..=self.high.log10() as i32)
            .step_by((decades / most as f64).ceil() as usize);
        let factors: &[f64] = if decades < 2.5 { &[1.0, 3.0] } else { &[1.0] };
        powers
            .flat_map(|power| factors.iter().map(move |factor| factor * 10f64.powi(power)))
            .filter(|&value| self.holds(value))
            .collect()
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.low..self.high
    }
}

/// Two to a row.
pub fn svg(pictures: &[Picture]) -> String {
    let (mut text, columns) = (String::new(), pictures.len().clamp(1, 2));
    let rows = pictures.len().div_ceil(columns).max(1);
    let page =
        SVGBackend::with_string(&mut text, (PANEL.0 * columns as u32, PANEL.1 * rows as u32))
            .into_drawing_area();
    // Drawing into a string cannot fail.
    let _ = page.fill(&WHITE);
    for (panel, picture) in page.split_evenly((rows, columns)).iter().zip(pictures) {
        draw(panel, picture);
    }
    drop(page);
    text
}

/// One wide picture. Where it has more intervals than points, a point is the highest of its intervals.
pub fn over_time(OverTime { title, axis, stretches, capacity }: &OverTime) -> String {
    let mut text = String::new();
    let page = SVGBackend::with_string(&mut text, (2 * PANEL.0, PANEL.1)).into_drawing_area();
    let points = || stretches.iter().flatten();
    let x = Scale::around(&Vec::from_iter(points().map(|point| point.0)), false);
    let y = Scale {
        low: 0.0,
        ..Scale::around(
            &Vec::from_iter(points().map(|point| point.1).chain([0.0, 1.15 * capacity])),
            false,
        )
    };
    let axes = [(axis.as_str(), ""), ("", "bit/s")].map(|(name, unit)| Axis {
        name: name.into(),
        unit: unit.into(),
        is_log: false,
    });
    let draw = || {
        page.fill(&WHITE).ok()?;
        let mut chart = frame(&page, title, &axes, (x, y))?;
        for stretch in stretches {
            chart
                .draw_series(
                    LineSeries::new(stretch.iter().copied(), COLOURS[0])
                        .point_size(u32::from(stretch.len() == 1)),
                )
                .ok()?;
        }
        let line = chart
            .draw_series(DashedLineSeries::new(
                [(x.low, *capacity), (x.high, *capacity)],
                7,
                5,
                BOUND.stroke_width(2),
            ))
            .ok()?;
        line.label(format!("capacity, {}", roughly(*capacity, "bit/s")))
            .legend(|(x, y)| PathElement::new([(x, y), (x + 18, y)], BOUND.stroke_width(2)));
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 14))
            .background_style(WHITE.mix(0.8))
            .draw()
            .ok()
    };
    draw();
    drop(page);
    text
}

fn short(text: &str) -> String {
    printable(&text.chars().take(64).collect::<String>())
}

/// Draws the title, the axes and the grid.
fn frame<'a, 'b>(
    panel: &'a DrawingArea<SVGBackend<'b>, Shift>,
    title: &str,
    axes: &[Axis; 2],
    (x, y): (Scale, Scale),
) -> Option<ChartContext<'a, SVGBackend<'b>, Cartesian2d<Scale, Scale>>> {
    let mut chart = ChartBuilder::on(panel);
    chart
        .caption(short(title), ("sans-serif", 19))
        .margin(10)
        .margin_right(34)
        .x_label_area_size(46)
        .y_label_area_size(96);
    let mut chart = chart.build_cartesian_2d(x, y).ok()?;
    let tick = |axis: &Axis, value: f64| roughly(value, &axis.unit);
    (chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .x_labels(5 * panel.dim_in_pixel().0 as usize / PANEL.0 as usize)
        .y_labels(8))
    .label_style(("sans-serif", 15))
    .x_desc(short(&axes[0].name))
    .y_desc(short(&axes[1].name))
    .x_label_formatter(&|&value| tick(&axes[0], value))
    .y_label_formatter(&|&value| tick(&axes[1], value))
    .draw()
    .ok()?;
    Some(chart)
}

fn draw(
    panel: &DrawingArea<SVGBackend, Shift>,
    Picture { title, axes, curves, bound, now }: &Picture,
) -> Option<()> {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let xs: Vec<f64> = points().map(|point| point.0).chain(now.map(|now| now.0)).collect();
    let ends = |answer: &Answer| {
        if answer.kind == Kind::Estimate {
            [answer.interval.0, answer.interval.1]
        } else {
            [answer.value; 2]
        }
    };
    let mut ys: Vec<f64> = points()
        .flat_map(|point| ends(&point.1))
        .chain(*bound)
        .chain(now.map(|now| now.1))
        .collect();
    let floor = bound.map_or(DEPTH.1 * largest(ys.iter().copied()), |bound| DEPTH.0 * bound);
    ys.retain(|&y| y >= floor || !axes[1].is_log);
    let x = Scale::around(&xs, axes[0].is_log);
    let y = Scale::around(Some(&ys).filter(|ys| !ys.is_empty())?, axes[1].is_log);
    let mut chart = frame(panel, title, axes, (x, y))?;
    for (curve, &colour) in curves.iter().zip(COLOURS.iter().cycle()) {
        let shown: Vec<&(f64, Answer)> = curve
            .points
            .iter()
            .filter(|point| x.holds(point.0) && y.holds(point.1.value))
            .collect();
        let mut kinds: Vec<Kind> = shown.iter().map(|point| point.1.kind).collect();
        kinds.sort_with(Ord::cmp);
        kinds.dedup();
        let kinds = kinds
            .iter()
            .map(|&kind| {
                format!("{}{}", if kind > Kind::Estimate { "○ " } else { "" }, kind.name())
            })
            .collect::<Vec<_>>()
            .join(", ");
        let line = chart
            .draw_series(LineSeries::new(
                shown.iter().map(|point| (point.0, point.1.value)),
                colour.stroke_width(2),
            ))
            .ok()?;
        line.label(if curve.name.is_empty() {
            kinds
        } else {
            format!("{} ({kinds})", short(&curve.name))
        })
        .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
        let estimates = shown.iter().filter(|point| point.1.kind == Kind::Estimate);
        chart
            .draw_series(estimates.map(|(x, answer)| {
                ErrorBar::new_vertical(
                    *x,
                    answer.interval.0.max(y.low),
                    answer.value,
                    answer.interval.1,
                    colour,
                    7,
                )
            }))
            .ok()?;
        let mark = |(x, answer): &&(f64, Answer)| match answer.kind > Kind::Estimate {
            true => Circle::new((*x, answer.value), 5, colour),
            false => Circle::new((*x, answer.value), 3, colour.filled()),
        };
        chart.draw_series(shown.iter().map(mark)).ok()?;
    }
    if let Some(bound) = bound.filter(|&bound| y.holds(bound)) {
        let line = chart
            .draw_series(DashedLineSeries::new(
                [(x.low, bound), (x.high, bound)],
                7,
                5,
                BOUND.stroke_width(2),
            ))
            .ok()?;
        line.label("target")
            .legend(|(x, y)| PathElement::new([(x, y), (x + 18, y)], BOUND.stroke_width(2)));
    }
    if let Some(now) = now.filter(|now| y.holds(now.1)) {
        let mark = chart.draw_series([Cross::new(now, 5, BLACK.stroke_width(2))]).ok()?;
        mark.label("this model").legend(|(x, y)| Cross::new((x + 9, y), 5, BLACK.stroke_width(2)));
    }
    let rises = curves
        .first()
        .and_then(|curve| curve.points.first().zip(curve.points.last()))
        .is_some_and(|(first, last)| last.1.value > first.1.value);
    (chart.configure_series_labels().position(if rises {
        SeriesLabelPosition::UpperLeft
    } else {
        SeriesLabelPosition::LowerLeft
    }))
    .label_font(("sans-serif", 14))
    .background_style(WHITE.mix(0.8))
    .draw()
    .ok()
}
