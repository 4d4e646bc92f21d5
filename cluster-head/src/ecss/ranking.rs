//! Nondominated sorting, crowding distance, and controlled elitism (Deb and Goel, 2001).

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Score {
    pub cost: f64,
    pub covered: u64,
}

struct Ranked {
    index: usize,
    score: Score,
    front: usize,
    /// The room between its neighbours on its front; the ends have no limit to it.
    room: f64,
}

/// A population in order of fitness. Its buffers serve every generation.
#[derive(Default)]
pub(super) struct Ranking {
    ranked: Vec<Ranked>,
    /// Each front's last member so far.
    tails: Vec<Score>,
    /// Each front's members, and the places that it gets.
    quotas: Vec<(usize, usize)>,
    survivors: Vec<usize>,
}

impl Ranking {
    /// Takes scores by rising cost, and of equal cost by falling coverage. In that order only a
    /// front's last member can dominate the next score, so two objectives need no pairwise test.
    pub fn rank(&mut self, scores: impl Iterator<Item = Score>) {
        self.ranked.clear();
        self.tails.clear();
        for (index, score) in scores.enumerate() {
            let front = self.tails.partition_point(|tail| tail.covered >= score.covered && *tail != score);
            match self.tails.get_mut(front) {
                Some(tail) => *tail = score,
                None => self.tails.push(score),
            }
            self.ranked.push(Ranked { index, score, front, room: f64::INFINITY });
        }
        self.ranked.sort_unstable_by_key(|member| (member.front, member.index));
        self.quotas.clear();
        for front in self.ranked.chunk_by_mut(|a, b| a.front == b.front) {
            measure_room(front);
            front.sort_unstable_by(|a, b| b.room.total_cmp(&a.room).then(a.index.cmp(&b.index)));
            self.quotas.push((front.len(), 0));
        }
    }

    /// Who gets the places, fittest first. With a `reduction`, the fronts share them geometrically.
    pub fn survivors(&mut self, places: usize, reduction: Option<f64>) -> &[usize] {
        let mut free = places;
        if let Some(ratio) = reduction {
            let whole: f64 = (0..self.quotas.len()).map(|front| ratio.powi(front as i32)).sum();
            let mut due = 0.0;
            for (front, (members, kept)) in self.quotas.iter_mut().enumerate() {
                // Places that a small front cannot fill pass on to the next.
                due += places as f64 * ratio.powi(front as i32) / whole;
                *kept = (due.round() as usize).min(places).saturating_sub(places - free).min(*members);
                free -= *kept;
            }
        }
        self.survivors.clear();
        let mut start = 0;
        for &(members, kept) in &self.quotas {
            let more = free.min(members - kept);
            self.survivors.extend(self.ranked[start..start + kept + more].iter().map(|member| member.index));
            free -= more;
            start += members;
        }
        &self.survivors
    }
}

fn measure_room(front: &mut [Ranked]) {
    let (first, last) = (front[0].score, front[front.len() - 1].score);
    let costs = (last.cost - first.cost).max(f64::MIN_POSITIVE);
    let points = (last.covered - first.covered).max(1) as f64;
    for middle in 1..front.len() - 1 {
        let (before, after) = (front[middle - 1].score, front[middle + 1].score);
        front[middle].room = (after.cost - before.cost) / costs + (after.covered - before.covered) as f64 / points;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three fronts of eight: each score of a front covers one point less than in the front before.
    fn three_fronts() -> Ranking {
        let scores = (0..24).map(|index| Score { cost: (index / 3) as f64, covered: 10 * (index / 3 + 1) - index % 3 });
        let mut ranking = Ranking::default();
        ranking.rank(scores);
        ranking
    }

    fn by_front(survivors: &[usize]) -> [usize; 3] {
        [0, 1, 2].map(|front| survivors.iter().filter(|&index| index % 3 == front).count())
    }

    #[test]
    fn controlled_elitism_halves_each_fronts_places() {
        assert_eq!(by_front(three_fronts().survivors(7, Some(0.5))), [4, 2, 1]);
        assert_eq!(by_front(three_fronts().survivors(21, Some(0.5))), [8, 8, 5]);
        assert_eq!(by_front(three_fronts().survivors(99, Some(0.5))), [8, 8, 8]);
    }

    #[test]
    fn plain_elitism_takes_whole_fronts_and_then_the_ends_of_the_next() {
        let mut ranking = three_fronts();
        let survivors = ranking.survivors(10, None);
        assert_eq!((by_front(survivors), &survivors[8..]), ([8, 2, 0], &[1, 22][..]));
    }
}
