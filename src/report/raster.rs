//! A chart's SVG as PNG. A full SVG renderer is slow to build, and charts hold just five shapes.

use ab_glyph::OutlineCurve::{Cubic, Line, Quad};
use ab_glyph::{
    Font, FontRef, Outline, OutlineCurve, OutlinedGlyph, Point, PxScaleFactor, Rect, point,
};
use roxmltree::{Document, Node};

/// Pixels to a unit of the SVG, so that the picture is sharp on a dense screen.
const SCALE: f32 = 2.0;

struct Canvas {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

pub fn png(svg: &str) -> Vec<u8> {
    // The SVG and the font are netdim's own, so both can be read.
    render(svg).unwrap_or_default()
}

fn render(svg: &str) -> Option<Vec<u8>> {
    let (document, font) = (Document::parse(svg).ok()?, dejavu::sans::regular());
    let (root, font) = (document.root_element(), FontRef::try_from_slice(font).ok()?);
    let [width, height] = ["width", "height"].map(|name| (SCALE * number(root, name)) as usize);
    let mut canvas = Canvas { width, pixels: vec![[255; 3]; width * height] };
    for shape in root.children().filter(Node::is_element) {
        let corners = corners(shape);
        let sides = || corners.windows(2).map(|ends| (ends[0], ends[1]));
        let inside = match shape.has_tag_name("text") {
            true => letters(shape, &font),
            false => sides().map(|(from, to)| Line(from, to)).collect(),
        };
        canvas.paint(shape, "fill", inside);
        let half = number(shape, "stroke-width").max(1.0) / 2.0;
        let band = |(from, to): (Point, Point)| {
            let share = half / (to.x - from.x).hypot(to.y - from.y).max(1e-3);
            let aside = point(share * (from.y - to.y), share * (to.x - from.x));
            let ring = [from + aside, to + aside, to - aside, from - aside, from + aside];
            [0, 1, 2, 3].map(|side| Line(ring[side], ring[side + 1]))
        };
        canvas.paint(shape, "stroke", sides().flat_map(band).collect());
    }
    // The header asks for three channels of 8 bits, and each row's first byte for no filter.
    let size = [width, height].map(|side| (side as u32).to_be_bytes());
    let header = [size.as_flattened(), &[8, 2, 0, 0, 0]].concat();
    let rows = canvas.pixels.chunks(width).flat_map(|row| [&[0], row.as_flattened()].concat());
    let data = miniz_oxide::deflate::compress_to_vec_zlib(&rows.collect::<Vec<u8>>(), 6);
    let chunks = [(b"IHDR", header), (b"IDAT", data), (b"IEND", vec![])].map(|(name, data)| {
        let (length, named) = (data.len() as u32, [name, &data[..]].concat());
        [&length.to_be_bytes(), &named[..], &crc32fast::hash(&named).to_be_bytes()].concat()
    });
    Some([b"\x89PNG\r\n\x1a\n", &chunks.concat()[..]].concat())
}

fn number(shape: Node, name: &str) -> f32 {
    shape.attribute(name).and_then(|text| text.trim_end_matches("ex").parse().ok()).unwrap_or(0.0)
}

fn corners(shape: Node) -> Vec<Point> {
    let pair = |x, y| point(number(shape, x), number(shape, y));
    match shape.tag_name().name() {
        "line" => vec![pair("x1", "y1"), pair("x2", "y2")],
        "rect" => {
            let (first, last) = (pair("x", "y"), pair("x", "y") + pair("width", "height"));
            vec![first, point(last.x, first.y), last, point(first.x, last.y), first]
        }
        "circle" => {
            let (turns, radius) = ((0..=360u16).step_by(15), number(shape, "r"));
            let turns = turns.map(|degrees| f32::from(degrees % 360).to_radians().sin_cos());
            turns.map(|(y, x)| pair("cx", "cy") + point(radius * x, radius * y)).collect()
        }
        _ => {
            let points = shape.attribute("points").unwrap_or_default().split(' ');
            let points = points.filter_map(|text| text.split_once(','));
            points.filter_map(|(x, y)| Some(point(x.parse().ok()?, y.parse().ok()?))).collect()
        }
    }
}

/// The only transform in a chart is the quarter turn of the vertical axis's name.
fn letters(text: Node, font: &FontRef) -> Vec<OutlineCurve> {
    let size = number(text, "font-size");
    let scale = size / font.units_per_em().unwrap_or(1.0);
    let glyphs = text.text().unwrap_or_default().trim().chars().map(|letter| font.glyph_id(letter));
    let width: f32 = glyphs.clone().map(|glyph| font.h_advance_unscaled(glyph)).sum();
    let mut pen = match text.attribute("text-anchor") {
        Some("end") => -width,
        Some("middle") => -width / 2.0,
        _ => 0.0,
    };
    // `dy` is in em or in ex, which is about half of that.
    let drop = text.attribute("dy").and_then(|dy| dy.strip_suffix("em")?.parse().ok());
    let drop = size * drop.unwrap_or(number(text, "dy") / 2.0);
    let (anchor, mut curves) = (point(number(text, "x"), number(text, "y")), Vec::new());
    for glyph in glyphs {
        let place = |at: Point| {
            let (x, y) = (scale * (pen + at.x), drop - scale * at.y);
            anchor + if text.has_attribute("transform") { point(y, -x) } else { point(x, y) }
        };
        let outline = font.outline(glyph).into_iter().flat_map(|outline| outline.curves);
        curves.extend(outline.map(|curve| moved(&curve, place)));
        pen += font.h_advance_unscaled(glyph);
    }
    curves
}

fn moved(curve: &OutlineCurve, mut place: impl FnMut(Point) -> Point) -> OutlineCurve {
    match *curve {
        Line(a, b) => Line(place(a), place(b)),
        Quad(a, b, c) => Quad(place(a), place(b), place(c)),
        Cubic(a, b, c, d) => Cubic(place(a), place(b), place(c), place(d)),
    }
}

impl Canvas {
    /// Fills `curves` with the colour of the shape's attribute `role`, if it has one.
    fn paint(&mut self, shape: Node, role: &str, curves: Vec<OutlineCurve>) -> Option<()> {
        let colour = u32::from_str_radix(shape.attribute(role)?.strip_prefix('#')?, 16).ok()?;
        let (mut min, mut max) = (point(f32::MAX, f32::MAX), point(f32::MIN, f32::MIN));
        curves.first()?;
        for curve in &curves {
            moved(curve, |at| {
                min = point(min.x.min(at.x - 1.0), min.y.min(at.y - 1.0));
                max = point(max.x.max(at.x + 1.0), max.y.max(at.y + 1.0));
                at
            });
        }
        // Any outline can be drawn as a glyph, whose y axis points up.
        let outline = Outline { bounds: Rect { min, max }, curves };
        let scale = PxScaleFactor { horizontal: SCALE, vertical: -SCALE };
        let outline = OutlinedGlyph::new(ab_glyph::GlyphId(0).with_scale(1.0), outline, scale);
        let (corner, opacity) = (outline.px_bounds().min, number(shape, "opacity"));
        outline.draw(|x, y, cover| {
            let (x, y) = (corner.x + x as f32, corner.y + y as f32);
            let is_seen = y >= 0.0 && (0.0..self.width as f32).contains(&x);
            let pixel = self.pixels.get_mut(y as usize * self.width + x as usize);
            let channels = pixel.filter(|_| is_seen).into_iter().flatten();
            for (old, &new) in channels.zip(&colour.to_be_bytes()[1..]) {
                let change = (f32::from(new) - f32::from(*old)) * opacity * cover.min(1.0);
                *old = (f32::from(*old) + change).round() as u8;
            }
        });
        Some(())
    }
}
