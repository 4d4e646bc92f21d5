//! A chromosome with one bit for each sensor, and the operators on it (section 3.2).

use std::ops::Range;

use rand::Rng;
use wakefield_proto::random::Stream;

#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Genome(Vec<u64>);

impl Genome {
    /// Sensors from `genes` on are left out.
    pub fn of(genes: usize, sensors: impl Iterator<Item = usize>) -> Self {
        let mut words = vec![0; genes.div_ceil(64)];
        sensors.filter(|&sensor| sensor < genes).for_each(|sensor| words[sensor / 64] |= 1 << (sensor % 64));
        Self(words)
    }

    pub fn has(&self, sensor: usize) -> bool {
        self.0[sensor / 64] >> (sensor % 64) & 1 == 1
    }

    pub fn holds_memory(&self) -> bool {
        !self.0.is_empty()
    }

    /// Ascending.
    pub fn sensors(&self) -> impl Iterator<Item = usize> + '_ {
        self.0.iter().enumerate().flat_map(|(index, &word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| index * 64 + rest.trailing_zeros() as usize)
        })
    }

    pub fn copy(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }

    /// Two-point crossover: takes these genes from the other.
    pub fn splice(&mut self, other: &Self, genes: Range<usize>) {
        for (index, (mine, theirs)) in self.0.iter_mut().zip(&other.0).enumerate() {
            let below = |gene: usize| ((1u128 << gene.saturating_sub(index * 64).min(64)) - 1) as u64;
            *mine ^= (*mine ^ theirs) & below(genes.end) & !below(genes.start);
        }
    }

    /// Flips each gene with this chance. It draws the gaps between flips, as those are few.
    pub fn mutate(&mut self, genes: usize, chance: f64, rng: &mut Stream) {
        if chance <= 0.0 {
            return;
        }
        let mut gap = || ((1.0 - rng.random::<f64>()).ln() / (-chance.min(1.0)).ln_1p()) as usize;
        let mut gene = gap();
        while gene < genes {
            self.0[gene / 64] ^= 1 << (gene % 64);
            gene = (gene + 1).saturating_add(gap());
        }
    }
}

#[cfg(test)]
mod tests {
    use wakefield_proto::random::stream;

    use super::*;

    #[test]
    fn crossover_takes_exactly_the_genes_between_its_cuts() {
        for cuts in [0..0, 3..64, 63..129, 0..200] {
            let mut child = Genome::of(200, 0..0);
            child.splice(&Genome::of(200, 0..200), cuts.clone());
            assert!(child.sensors().eq(cuts));
        }
    }

    #[test]
    fn mutation_flips_genes_at_its_rate() {
        for (chance, flips) in [(0.0, 0..1), (0.005, 430..570), (1.0, 100_000..100_001)] {
            let mut genome = Genome::of(100_000, 0..0);
            genome.mutate(100_000, chance, &mut stream(1, "test", 0));
            assert!(flips.contains(&genome.sensors().count()));
        }
    }
}
