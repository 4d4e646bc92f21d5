//! As many covers as can be that share no sensor.

mod memetic;

use wakefield_proto::random::Stream;

use super::{Budget, Demand, bound};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisjointMethod {
    /// Hy-MFCO's memetic algorithm. It ends by itself, after about 4,000 passes over the problem a set.
    Memetic,
}

/// Disjoint covers. Every sensor is in one of them or is spare; each list is ascending.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Partition {
    pub sets: Vec<Vec<usize>>,
    pub spare: Vec<usize>,
    /// Proven: there are no more disjoint covers than this.
    pub bound: usize,
}

/// Splits the sensors into disjoint covers. Of a battery it matters only whether it is empty.
pub fn disjoint(demand: &Demand, method: DisjointMethod, budget: &mut Budget, rng: &mut Stream) -> Partition {
    let found = demand.among_charged(|demand, numbers| {
        let demand = Demand { batteries: &vec![1.0; numbers.len()], ..*demand };
        let bound = (bound::by_energy(&demand) + 1e-6) as usize;
        let mut sets = match method {
            DisjointMethod::Memetic => memetic::sets(&demand, budget, rng),
        };
        sets.iter_mut().flatten().for_each(|sensor| *sensor = numbers[*sensor]);
        (sets, bound)
    });
    let (sets, bound) = found.unwrap_or_default();
    let mut used = vec![false; demand.problem.sensor_count()];
    sets.iter().flatten().for_each(|&sensor| used[sensor] = true);
    Partition { sets, spare: (0..used.len()).filter(|&sensor| !used[sensor]).collect(), bound }
}
