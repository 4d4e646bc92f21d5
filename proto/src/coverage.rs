//! What is watched, and how much of it a sensor sees (Jia and others, 2008, section 2.2).

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use crate::demand::{Demand, FULL_GAIN, MOST_WEIGHT, Needs};
pub use crate::gauge::Gauge;
use crate::ground::Ground;
pub use crate::sight::{Sector, Sight};
use crate::units::{Metres, Point};

/// The points to watch and what it takes to cover them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    pub points: Points,
    /// `None` is the binary disc.
    pub detection: Option<Detection>,
    /// Sensors that each point needs, unless it has a demand of its own.
    pub k: u32,
    /// The share of the coverable points to keep covered.
    pub goal: f64,
    /// One for each target, or none if all are alike.
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub demands: Arc<[Demand]>,
    #[serde(default, skip_serializing_if = "Ground::is_open")]
    pub ground: Ground,
}

/// Points are numbered from 0; a grid's run row by row, those outside the outline included.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Points {
    Grid(Grid),
    Targets(Vec<Point>),
    /// Targets without positions: each sensor lists those that it sees.
    Listed(u32),
}

/// The centres of `columns` × `rows` square cells, whose corner is `origin`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub origin: Point,
    pub step: Metres,
    pub columns: u32,
    pub rows: u32,
}

/// Probabilistic detection: certain up to the sensing range less `error_range`, then fading.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Detection {
    pub error_range: Metres,
    pub lambda: f64,
    pub beta: f64,
    /// The joint probability at which a point counts as covered.
    pub threshold: f64,
}

/// The points `start..end`, each seen with the same gain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub start: u32,
    pub end: u32,
    pub gain: u32,
}

/// The points that a sensor sees, as ascending runs. A disc on a grid takes one run a row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Footprint {
    runs: Vec<Run>,
}

impl Footprint {
    /// A footprint that sees these points for certain. They may come in any order.
    pub fn of_points(points: impl IntoIterator<Item = u32>) -> Self {
        let mut points: Vec<u32> = points.into_iter().filter(|&point| point < u32::MAX).collect();
        points.sort_unstable();
        points.dedup();
        let mut footprint = Self::default();
        points.into_iter().for_each(|point| footprint.push(point, point + 1, FULL_GAIN));
        footprint
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// Each point with its gain, ascending.
    pub fn points(&self) -> impl Iterator<Item = (u32, u32)> + '_ {
        self.runs.iter().flat_map(|run| (run.start..run.end).map(|point| (point, run.gain)))
    }

    pub fn len(&self) -> usize {
        self.runs.iter().map(|run| (run.end - run.start) as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// Whether both see some point.
    pub fn overlaps(&self, other: &Self) -> bool {
        let (mut mine, mut theirs) = (self.runs(), other.runs());
        while let ([a, my_rest @ ..], [b, their_rest @ ..]) = (mine, theirs) {
            if a.end <= b.start {
                mine = my_rest;
            } else if b.end <= a.start {
                theirs = their_rest;
            } else {
                return true;
            }
        }
        false
    }

    fn push(&mut self, start: u32, end: u32, gain: u32) {
        match self.runs.last_mut() {
            _ if gain == 0 || start >= end => {}
            Some(last) if last.end == start && last.gain == gain => last.end = end,
            _ => self.runs.push(Run { start, end, gain }),
        }
    }
}

impl Grid {
    pub fn centre(&self, column: u32, row: u32) -> Point {
        Point {
            x: self.origin.x + (f64::from(column) + 0.5) * self.step.0,
            y: self.origin.y + (f64::from(row) + 0.5) * self.step.0,
        }
    }

    /// The cells along one axis whose centres may lie within `reach` of `offset`.
    fn span(&self, offset: f64, reach: f64, cells: u32) -> Range<u32> {
        let cell = |at: f64| ((at / self.step.0) as u32).min(cells);
        cell(offset - reach)..cell(offset + reach + self.step.0)
    }

    /// The columns whose centres lie in these stretches of x, which come by their starts. None is given twice.
    fn columns_in(&self, spans: Vec<Range<f64>>) -> impl Iterator<Item = Range<u32>> {
        let column = |x: f64| (((x - self.origin.x) / self.step.0 - 0.5).ceil() as u32).min(self.columns);
        spans.into_iter().scan(0, move |next, span| {
            let columns = column(span.start).max(*next)..column(span.end);
            *next = columns.end.max(*next);
            Some(columns)
        })
    }
}

impl Watch {
    /// Binary discs on open ground, with every point alike.
    pub fn new(points: Points, k: u32, goal: f64) -> Self {
        Self { points, detection: None, k, goal, demands: Arc::default(), ground: Ground::default() }
    }

    /// The points that have numbers. For those that are watched, see [`Self::watched`].
    pub fn point_count(&self) -> usize {
        match &self.points {
            Points::Grid(grid) => grid.columns as usize * grid.rows as usize,
            Points::Targets(targets) => targets.len(),
            Points::Listed(count) => *count as usize,
        }
    }

    /// Where a point lies, unless the targets have no positions.
    pub fn position(&self, point: u32) -> Option<Point> {
        match &self.points {
            Points::Grid(grid) => Some(grid.centre(point.checked_rem(grid.columns)?, point / grid.columns)),
            Points::Targets(targets) => targets.get(point as usize).copied(),
            Points::Listed(_) => None,
        }
    }

    /// Every target, or the grid's points inside the outline.
    pub fn watched(&self) -> Footprint {
        let mut watched = Footprint::default();
        let Points::Grid(grid) = &self.points else {
            watched.push(0, self.point_count() as u32, FULL_GAIN);
            return watched;
        };
        let band = self.ground.band(f64::NEG_INFINITY, f64::INFINITY);
        for row in 0..grid.rows {
            for columns in grid.columns_in(band.spans(grid.centre(0, row).y)) {
                watched.push(row * grid.columns + columns.start, row * grid.columns + columns.end, FULL_GAIN);
            }
        }
        watched
    }

    pub fn need(&self) -> Needs<'_> {
        if self.demands.is_empty() { Needs::Alike(self.usual_demand().need()) } else { Needs::Each(&self.demands) }
    }

    fn usual_demand(&self) -> Demand {
        Demand { k: self.k, weight: 1 }
    }

    pub fn demand(&self, point: u32) -> Demand {
        self.demands.get(point as usize).copied().unwrap_or(self.usual_demand())
    }

    /// The most sensors that any point needs.
    pub fn greatest_k(&self) -> u32 {
        self.demands.iter().map(|demand| demand.k).max().unwrap_or(self.k)
    }

    /// Whether any one sensor that sees a point covers it, and all points weigh alike.
    pub fn is_plain(&self) -> bool {
        self.k == 1 && self.detection.is_none() && self.demands.is_empty()
    }

    pub fn is_weighted(&self) -> bool {
        self.demands.iter().any(|demand| demand.weight != 1)
    }

    /// The fewest covered points, of `coverable`, that meet the goal.
    pub fn points_for_goal(&self, coverable: u64) -> u64 {
        ((self.goal - 1e-9) * coverable as f64).ceil().max(0.0) as u64
    }

    /// The distance beyond which a sensor of this sensing range sees nothing.
    pub fn horizon(&self, range: Metres) -> Metres {
        range + self.detection.map_or(Metres(0.0), |model| model.error_range)
    }

    /// The points that a sensor sees from `place`.
    pub fn footprint(&self, place: Option<Point>, sight: &Sight) -> Footprint {
        match (sight, place, &self.points) {
            (Sight::Listed(points), ..) => {
                let count = self.point_count();
                Footprint::of_points(points.iter().copied().filter(|&point| (point as usize) < count))
            }
            (&Sight::Range(range) | &Sight::Sector(range, _), Some(place), Points::Grid(grid)) => {
                self.scan(grid, place, range, sight.sector())
            }
            (_, Some(place), Points::Targets(targets)) => {
                self.footprint_among(place, sight, (0..).zip(targets.iter().copied()))
            }
            _ => Footprint::default(),
        }
    }

    /// What a sensor with a range sees of these numbered targets, which come in ascending order.
    pub fn footprint_among(
        &self,
        place: Point,
        sight: &Sight,
        targets: impl Iterator<Item = (u32, Point)>,
    ) -> Footprint {
        let mut footprint = Footprint::default();
        let (gain, _) = self.gains_from(place, sight.range().unwrap_or_default(), sight.sector());
        targets.for_each(|(point, target)| footprint.push(point, point + 1, gain(target)));
        footprint
    }

    fn scan(&self, grid: &Grid, place: Point, range: Metres, sector: Option<Sector>) -> Footprint {
        let horizon = self.horizon(range).0;
        let rows = grid.span(place.y - grid.origin.y, horizon, grid.rows);
        let mut footprint = Footprint { runs: Vec::with_capacity(rows.len()) };
        let (gain, is_disc) = self.gains_from(place, range, sector);
        let band = (!self.ground.outline.is_empty()).then(|| self.ground.band(place.y - horizon, place.y + horizon));
        for row in rows {
            let (y, first) = (grid.centre(0, row).y, row * grid.columns);
            let half_chord = (horizon.powi(2) - (y - place.y).powi(2)).max(0.0).sqrt();
            let chord = grid.span(place.x - grid.origin.x, half_chord, grid.columns);
            let gain = |column: u32| gain(grid.centre(column, row));
            let mut add = |mut columns: Range<u32>| {
                if !is_disc {
                    columns.for_each(|column| footprint.push(first + column, first + column + 1, gain(column)));
                } else if let Some(start) = columns.find(|&column| gain(column) > 0) {
                    let last = columns.rfind(|&column| gain(column) > 0).unwrap_or(start);
                    footprint.push(first + start, first + last + 1, FULL_GAIN);
                }
            };
            match &band {
                None => add(chord),
                Some(band) => (grid.columns_in(band.spans(y)))
                    .for_each(|inside| add(inside.start.max(chord.start)..inside.end.min(chord.end))),
            }
        }
        footprint
    }

    /// A sensor's gain on any point, and whether that is a plain disc, of which the edge tells all.
    fn gains_from(&self, place: Point, range: Metres, sector: Option<Sector>) -> (impl Fn(Point) -> u32, bool) {
        let (view, faces) = (self.ground.view(place, self.horizon(range)), sector.map(|it| it.seen_from(place)));
        let is_disc = self.detection.is_none() && sector.is_none() && view.is_clear();
        let gain = move |point: Point| {
            let distance = place.distance(point);
            let gain = self.gain(range, distance);
            let is_hidden =
                || faces.as_ref().is_some_and(|faces| !faces(point, distance)) || view.hides(point, distance);
            if !is_disc && gain > 0 && is_hidden() { 0 } else { gain }
        };
        (gain, is_disc)
    }

    /// A sensor's share of what a point needs. Under probabilistic detection the chances of a miss
    /// multiply, so their logarithms add up, and are scaled to reach a full gain at the threshold.
    fn gain(&self, range: Metres, distance: Metres) -> u32 {
        let Some(model) = self.detection else {
            return if distance < range { FULL_GAIN } else { 0 };
        };
        let past = distance.0 - (range.0 - model.error_range.0);
        if past <= 0.0 {
            return FULL_GAIN;
        }
        if past >= 2.0 * model.error_range.0 {
            return 0;
        }
        let miss = 1.0 - (-model.lambda * past.powf(model.beta)).exp();
        let share = miss.max(1e-12).ln() / (1.0 - model.threshold).ln();
        (share.min(1.0) * f64::from(FULL_GAIN)).round() as u32
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::ground::Segment;
    use crate::random::stream;

    fn grid() -> Watch {
        Watch::new(Points::Grid(Grid { origin: Point::default(), step: Metres(1.0), columns: 20, rows: 20 }), 1, 1.0)
    }

    #[test]
    fn a_sector_turns_clockwise_from_north_and_holds_its_edges() {
        let seen = |x, y, heading, angle| {
            grid().footprint(Some(Point { x, y }), &Sight::Sector(Metres(50.0), Sector { heading, angle })).len()
        };
        assert_eq!([45.0, 135.0, 225.0, 315.0].map(|heading| seen(15.0, 4.0, heading, 90.0)), [80, 20, 60, 240]);
        assert_eq!(seen(15.0, 4.0, 315.0, 270.0), 400 - 20);
        assert_eq!(seen(15.5, 4.5, 135.0, 90.0), 25);
    }

    #[test]
    fn a_footprint_holds_the_points_in_range_inside_the_outline_and_behind_no_wall() {
        for seed in 0..200 {
            let mut random = stream(seed, "ground", 0);
            let mut place = || Point { x: random.random_range(-2.0..22.0), y: random.random_range(-2.0..22.0) };
            let outline = (0..seed % 3).map(|_| vec![vec![place(), place(), place()]]).collect();
            let walls = (0..seed % 4).map(|_| Segment(place(), place())).collect();
            let (watch, sensor) = (Watch { ground: Ground { outline, walls, wall_db: 0.0 }, ..grid() }, place());
            let at = |point: &u32| watch.position(*point).unwrap();
            let inside: Vec<u32> = (0..400).filter(|point| watch.ground.holds(at(point))).collect();
            assert_eq!(watch.watched(), Footprint::of_points(inside.clone()), "seed {seed}");
            let sees = |at: Point| sensor.distance(at).0 < 9.0 && watch.ground.walls_between(sensor, at) == 0;
            let seen = Footprint::of_points(inside.into_iter().filter(|point| sees(at(point))));
            assert_eq!(watch.footprint(Some(sensor), &Sight::Range(Metres(9.0))), seen, "seed {seed}");
        }
    }
}
