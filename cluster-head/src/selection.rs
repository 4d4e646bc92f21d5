//! A set of sensors under local search, in two forms: one for any problem, and a faster one for the usual problem.

use wakefield_proto::coverage::Footprint;

use crate::masks::{Patch, count_within};
use crate::problem::CoverProblem;
use crate::tally::Tally;

/// Some of the candidates, which are numbered from 0, and the points that they cover.
pub trait Selection: Clone {
    fn covered(&self) -> u64;

    fn contains(&self, sensor: usize) -> bool;

    /// Puts a sensor in the set or takes it out.
    fn flip(&mut self, sensor: usize);

    /// The points that would be lost without a sensor of the set.
    fn margin(&mut self, sensor: usize) -> u64;

    /// The points that a sensor outside the set would bring nearer to their need.
    fn promise(&self, sensor: usize) -> f64;

    /// What its promise never exceeds. It is 0 for a sensor that could help nowhere.
    fn most_promise(&self, sensor: usize) -> f64;
}

/// For any needs, weights and gains. It keeps every promise up to date.
#[derive(Clone)]
pub struct ByCells<'a> {
    tally: Tally<'a>,
    promise: Vec<f64>,
}

impl<'a> ByCells<'a> {
    pub fn new(problem: &'a CoverProblem) -> Self {
        let tally = Tally::new(problem);
        Self { promise: (0..problem.sensor_count()).map(|sensor| tally.progress(sensor)).collect(), tally }
    }
}

impl Selection for ByCells<'_> {
    fn covered(&self) -> u64 {
        self.tally.covered()
    }

    fn contains(&self, sensor: usize) -> bool {
        self.tally.contains(sensor)
    }

    fn flip(&mut self, sensor: usize) {
        let (problem, joins) = (self.tally.problem(), !self.tally.contains(sensor));
        self.tally.set(sensor, false);
        // With the sensor out of the tally, these are the cells whose lack it changes.
        for share in problem.cells_of(sensor) {
            let without = self.tally.lacking(share.index as usize);
            if without == 0 {
                continue;
            }
            let (with, cell) = (without.saturating_sub(share.gain.into()), problem.cells()[share.index as usize]);
            let worth = f64::from(cell.weight) / cell.need as f64 * if joins { -1.0 } else { 1.0 };
            for other in problem.sensors_of(share.index as usize) {
                let gain = u64::from(other.gain);
                self.promise[other.index as usize] += worth * (without.min(gain) - with.min(gain)) as i64 as f64;
            }
        }
        self.tally.set(sensor, joins);
    }

    fn margin(&mut self, sensor: usize) -> u64 {
        self.tally.margin(sensor)
    }

    fn promise(&self, sensor: usize) -> f64 {
        self.promise[sensor]
    }

    fn most_promise(&self, sensor: usize) -> f64 {
        if self.tally.problem().cells_of(sensor).is_empty() { 0.0 } else { f64::from(u32::MAX) }
    }
}

/// The candidates' points that no given sensor sees, as bits. It serves where any one sensor covers a point, and all
/// points weigh alike.
pub struct Sights {
    patches: Vec<Patch>,
    /// For each candidate: where its patches end, and its points.
    candidates: Vec<(usize, u64)>,
    words: usize,
}

impl Sights {
    pub fn new(candidates: &[&Footprint], given: &[&Footprint]) -> Self {
        let runs = || candidates.iter().map(|footprint| footprint.runs());
        let first = runs().filter_map(|runs| Some(runs.first()?.start / 64)).min().unwrap_or(0);
        let end = runs().filter_map(|runs| Some(runs.last()?.end.div_ceil(64))).max().unwrap_or(0);
        let mut open = vec![u64::MAX; (end - first) as usize];
        for footprint in given {
            visit_patches(footprint, |word, bits| {
                open.get_mut(word.wrapping_sub(first) as usize).into_iter().for_each(|open| *open &= !bits)
            });
        }
        // Words are numbered as they are met, so that those of a large field's long rows lie together.
        let mut numbers = vec![None; open.len()];
        let patches = Vec::with_capacity(2 * runs().map(<[_]>::len).sum::<usize>());
        let mut sights = Self { patches, candidates: Vec::with_capacity(candidates.len()), words: 0 };
        for footprint in candidates {
            let mut points = 0;
            visit_patches(footprint, |word, bits| {
                let (index, words) = ((word - first) as usize, &mut sights.words);
                if let bits @ 1.. = bits & open[index] {
                    let word = *numbers[index].get_or_insert_with(|| std::mem::replace(words, *words + 1) as u32);
                    sights.patches.push(Patch { word, bits });
                    points += u64::from(bits.count_ones());
                }
            });
            sights.candidates.push((sights.patches.len(), points));
        }
        sights
    }

    fn of(&self, sensor: usize) -> &[Patch] {
        &self.patches[sensor.checked_sub(1).map_or(0, |before| self.candidates[before].0)..self.candidates[sensor].0]
    }
}

fn visit_patches(footprint: &Footprint, mut visit: impl FnMut(u32, u64)) {
    for run in footprint.runs() {
        let (mut word, mut bits, last) = (run.start / 64, u64::MAX << (run.start % 64), (run.end - 1) / 64);
        while word < last {
            visit(word, bits);
            (word, bits) = (word + 1, u64::MAX);
        }
        visit(word, bits & u64::MAX >> (63 - (run.end - 1) % 64));
    }
}

/// A set among [`Sights`]. It counts a promise when it is asked.
#[derive(Clone)]
pub struct ByBits<'a> {
    sights: &'a Sights,
    chosen: Vec<bool>,
    /// The points that no sensor of the set sees.
    bare: Vec<u64>,
    covered: u64,
}

impl<'a> ByBits<'a> {
    pub fn new(sights: &'a Sights) -> Self {
        Self { sights, chosen: vec![false; sights.candidates.len()], bare: vec![u64::MAX; sights.words], covered: 0 }
    }

    fn cover(&mut self, sensor: usize) {
        self.sights.of(sensor).iter().for_each(|patch| self.bare[patch.word as usize] &= !patch.bits);
    }
}

impl Selection for ByBits<'_> {
    fn covered(&self) -> u64 {
        self.covered
    }

    fn contains(&self, sensor: usize) -> bool {
        self.chosen[sensor]
    }

    fn flip(&mut self, sensor: usize) {
        self.chosen[sensor] ^= true;
        if self.chosen[sensor] {
            self.covered += count_within(self.sights.of(sensor), &self.bare);
            return self.cover(sensor);
        }
        self.bare.fill(u64::MAX);
        for other in 0..self.chosen.len() {
            if self.chosen[other] {
                self.cover(other);
            }
        }
        self.covered -= count_within(self.sights.of(sensor), &self.bare);
    }

    fn margin(&mut self, sensor: usize) -> u64 {
        let with = self.covered;
        self.flip(sensor);
        let margin = with - std::mem::replace(&mut self.covered, with);
        self.chosen[sensor] = true;
        self.cover(sensor);
        margin
    }

    fn promise(&self, sensor: usize) -> f64 {
        count_within(self.sights.of(sensor), &self.bare) as f64
    }

    fn most_promise(&self, sensor: usize) -> f64 {
        self.sights.candidates[sensor].1 as f64
    }
}
