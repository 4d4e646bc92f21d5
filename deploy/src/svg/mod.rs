//! Drawings fit for a paper: white ground, plain type, and series that differ in shape as well as in colour.
//!
//! [`Plot`], [`Bars`], [`Map`] and [`Timeline`] each give a [`Drawing`], which is saved alone or as one of several panels.

mod axis;
mod canvas;
mod map;
mod plot;
mod timeline;

use std::fmt;
use std::path::Path;

pub(crate) use canvas::{BLUE, GREY, INK, RED, Shape, colour};
pub(crate) use map::{Map, Marker};
pub(crate) use plot::{Bars, Plot, Stroke, Value};
pub(crate) use timeline::{Span, Timeline};

use crate::failure::BadInput;

/// A finished picture. It displays as a whole SVG document.
pub(crate) struct Drawing {
    title: String,
    width: f64,
    height: f64,
    body: String,
}

impl Drawing {
    /// Several drawings as one, row by row.
    pub fn panels(title: &str, panels: &[Self], columns: usize) -> Self {
        let columns = columns.clamp(1, panels.len().max(1));
        let width = panels.iter().map(|panel| panel.width).fold(0.0, f64::max);
        let (mut body, mut top) = (String::new(), 0.0);
        for row in panels.chunks(columns) {
            for (column, panel) in row.iter().enumerate() {
                let left = width * column as f64;
                body += &format!("<g transform=\"translate({left:.0} {top:.0})\">\n{}</g>\n", panel.body);
            }
            top += row.iter().map(|panel| panel.height).fold(0.0, f64::max);
        }
        Self { title: title.to_owned(), width: width * columns as f64, height: top, body }
    }

    pub fn save(&self, path: &Path) -> Result<(), BadInput> {
        std::fs::write(path, self.to_string()).map_err(|cause| {
            BadInput::new(format!("{}: cannot write the drawing: {cause}", path.display()))
                .help("name a file in a folder that exists and that you may write to")
        })
    }
}

impl fmt::Display for Drawing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { title, width, height, body } = self;
        writeln!(
            f,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" font-family=\"Helvetica, Arial, sans-serif\" \
             font-size=\"12\" fill=\"{INK}\">\n<title>{}</title>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>",
            canvas::escape(title)
        )
    }
}

#[cfg(test)]
mod tests {
    use wakefield_proto::units::{Metres, Point};

    use super::*;

    const HOSTILE: &str = "<script>&\"'\u{1}";

    fn every_kind(value: f64) -> Drawing {
        let place = Point { x: value, y: value };
        let mut map = Map::new(HOSTILE, [place]);
        map.discs([(place, Metres(value))], BLUE).links([(place, place, 1.0)], GREY);
        map.markers(HOSTILE, Marker::SINK, [(place, HOSTILE)]);
        let span = Span { from: 0.0, to: value, colour: BLUE, label: HOSTILE.into() };
        let panels = [
            Plot::new(HOSTILE, HOSTILE, HOSTILE).series(HOSTILE, Stroke::Line, [(value, value)]).draw(),
            Plot::new("", "", "").log_y().series("", Stroke::Dots, [(value, value)]).draw(),
            Bars::new(HOSTILE, HOSTILE, [HOSTILE]).series(HOSTILE, [Value::within(value, value, value)]).draw(),
            Timeline::new(HOSTILE, HOSTILE).row(HOSTILE, vec![span]).draw(),
            map.draw(),
        ];
        Drawing::panels(HOSTILE, &panels, 2)
    }

    #[test]
    fn names_stay_text() {
        let text = every_kind(1.0).to_string();
        let document = roxmltree::Document::parse(&text).unwrap();
        assert!(document.descendants().all(|node| !node.has_tag_name("script")));
        assert!(document.descendants().any(|node| node.text() == Some("<script>&\"'\u{fffd}")));
    }

    #[test]
    fn no_value_puts_a_non_number_in_a_drawing() {
        for value in [0.0, -3.0, 1e-12, 1e18, f64::NAN, f64::INFINITY] {
            let text = every_kind(value).to_string();
            assert!(!text.contains("NaN") && !text.contains("inf"), "{value}");
        }
    }
}
