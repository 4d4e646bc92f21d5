//! Scales from values to pixels, with ticks at round numbers.

use super::canvas::{CENTRED, Canvas, FAINT, FLUSH_RIGHT, INK};

/// About how many steps an axis has.
const STEPS: f64 = 6.0;

pub(super) struct Axis {
    /// The values at the two ends; their logarithms on a logarithmic axis.
    range: (f64, f64),
    /// Where those ends are drawn.
    pub pixels: (f64, f64),
    logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

/// The least and greatest finite value, moved apart if they are the same.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let (low, high) =
        finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
    if high - low > 1e-9 * high.abs() { (low, high) } else { (low, low + (low.abs() / 10.0).max(1.0)) }
}

fn round_step((low, high): (f64, f64)) -> f64 {
    let rough = (high - low) / STEPS;
    let power = 10f64.powf(rough.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power).find(|step| 1.3 * step >= rough).unwrap_or(10.0 * power)
}

fn label(value: f64, step: f64) -> String {
    let decimals = |step: f64| (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    match value {
        0.0 => "0".to_owned(),
        _ if (1e-4..1e6).contains(&step) => format!("{value:.*}", decimals(step)),
        _ => format!("{value:.*e}", decimals(step / 10f64.powf((value.abs().log10() + 1e-9).floor()))),
    }
}

impl Axis {
    /// From exactly one end of `range` to the other.
    pub fn exact(range: (f64, f64), pixels: (f64, f64)) -> Self {
        Self::stepped(range, round_step(range), pixels)
    }

    /// From the round number below these values to the one above. Whole values get whole ticks.
    pub fn around(values: &[f64], pixels: (f64, f64)) -> Self {
        let (low, high) = extent(values.iter().copied());
        let least = if values.iter().all(|value| value.fract() == 0.0) { 1.0 } else { 0.0 };
        let step = round_step((low, high)).max(least);
        Self::stepped(((low / step + 1e-9).floor() * step, (high / step - 1e-9).ceil() * step), step, pixels)
    }

    /// From the power of ten below these values to the one above.
    pub fn logarithmic(values: &[f64], pixels: (f64, f64)) -> Self {
        let (low, high) = extent(values.iter().map(|value| value.log10()));
        let range = (low.floor(), high.ceil());
        let powers = (range.0 as i32..=range.1 as i32).step_by(1 + (range.1 - range.0) as usize / 9);
        let ticks = powers.map(|power| 10f64.powi(power)).map(|value| (value, label(value, value))).collect();
        Self { range, pixels, logarithmic: true, ticks }
    }

    /// Names at 0, 1, 2 and so on, with half a step to spare at each end.
    pub fn named(names: &[String], pixels: (f64, f64)) -> Self {
        let ticks = names.iter().enumerate().map(|(index, name)| (index as f64, name.clone())).collect();
        Self { range: (-0.5, names.len().max(1) as f64 - 0.5), pixels, logarithmic: false, ticks }
    }

    fn stepped(range: (f64, f64), step: f64, pixels: (f64, f64)) -> Self {
        let counts = (range.0 / step - 1e-6).ceil() as i64..=(range.1 / step + 1e-6).floor() as i64;
        let ticks = counts.map(|count| count as f64 * step).map(|value| (value, label(value, step))).collect();
        Self { range, pixels, logarithmic: false, ticks }
    }

    pub fn pixel(&self, value: f64) -> f64 {
        let value = if self.logarithmic { value.log10() } else { value };
        self.pixels.0 + (self.pixels.1 - self.pixels.0) * (value - self.range.0) / (self.range.1 - self.range.0)
    }

    /// Draws this axis along the foot of a plot, at the height `y`.
    pub fn draw_below(&self, canvas: &mut Canvas, y: f64, name: &str) {
        canvas.line(&[(self.pixels.0, y), (self.pixels.1, y)], INK, 1.0, "");
        for (value, label) in &self.ticks {
            let x = self.pixel(*value);
            canvas.line(&[(x, y), (x, y + 4.0)], INK, 1.0, "");
            canvas.text((x, y + 17.0), label, CENTRED);
        }
        canvas.text(((self.pixels.0 + self.pixels.1) / 2.0, y + 35.0), name, CENTRED);
    }

    /// Draws this axis's labels to the left of a plot, with a faint rule across it at each.
    pub fn draw_beside(&self, canvas: &mut Canvas, (left, right): (f64, f64), name: &str) {
        for (value, label) in &self.ticks {
            let y = self.pixel(*value);
            canvas.line(&[(left, y), (right, y)], FAINT, 1.0, "");
            canvas.text((left - 7.0, y + 4.0), label, FLUSH_RIGHT);
        }
        let middle = (self.pixels.0 + self.pixels.1) / 2.0;
        canvas.text((-middle, 20.0), name, &format!("{CENTRED} transform=\"rotate(-90)\""));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_enclose_the_values() {
        let pixels = (0.0, 100.0);
        assert_eq!(labels(Axis::around(&[0.0, 0.57], pixels)), "0 0.1 0.2 0.3 0.4 0.5 0.6");
        assert_eq!(labels(Axis::around(&[1.0, 3.0], pixels)), "1 2 3");
        assert_eq!(labels(Axis::around(&[0.0, 1.1e7], pixels)), "0 2e6 4e6 6e6 8e6 1.0e7 1.2e7");
        assert_eq!(labels(Axis::logarithmic(&[0.03, 40.0], pixels)), "0.01 0.1 1 10 100");
    }
}
