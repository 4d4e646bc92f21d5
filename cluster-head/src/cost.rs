//! What keeping a sensor awake costs the network's future.

use std::ops::Range;

use wakefield_proto::coverage::{Demand, FULL_GAIN, Footprint};

/// Below any real scarcity, so that a sensor which sees nothing still costs something.
const LEAST_SCARCITY: f64 = 1e-24;
/// A point with fewer rounds behind it is as good as lost. Counting it as scarcer would drown the rest in rounding.
const LEAST_BEHIND: f64 = 6.0;
/// Cost grows nearly in step with a sensor's sight, or those that see most would all be spent first.
const SIGHT_POWER: f64 = 0.8;
/// Added to a battery's rounds, so that the last of a battery is dear but still gets used.
const CUSHION_ROUNDS: f64 = 50.0;
/// Cost falls less than in step with a sensor's own energy, which also counts in the scarcity of its points.
const ENERGY_POWER: f64 = 0.7;
/// A sensor with fewer rounds left would be empty before another epoch could be planned.
const EPOCH_ROUNDS: f64 = 16.0;
/// The fewest rounds of battery with which a sensor is worth waking at all.
pub const USABLE_ROUNDS: f64 = 6.0;

/// A sensor's sight and the awake rounds left in its battery.
#[derive(Clone, Copy, Debug)]
pub struct Supply<'a> {
    pub footprint: &'a Footprint,
    pub rounds: f64,
}

/// The cost of each of the first `count` sensors. The others only add to the energy behind each point.
///
/// Cost falls with a sensor's own energy, and rises with its sight and its scarcity: the mean, over its points,
/// of one over the cube of all the energy left to cover that point. The cube lets a sensor's few
/// scarcest points count for more than its many rich ones. Where targets have `demands`, each counts by its weight,
/// and its energy is shared among the `k` sensors that it needs at once.
pub fn costs(sensors: &[Supply<'_>], count: usize, demands: &[Demand], scarcity_power: f64) -> Vec<f64> {
    let weigh = |points: Range<u32>, k_power: i32| match demands.get(points.start as usize..points.end as usize) {
        Some(demands) => demands.iter().map(|it| f64::from(it.weight) * f64::from(it.k).powi(k_power)).sum(),
        None => f64::from(points.end - points.start),
    };
    // The energy behind a point changes only where some footprint's run starts or ends.
    let mut steps = Vec::with_capacity(sensors.iter().map(|sensor| 2 * sensor.footprint.runs().len()).sum());
    for (sensor, supply) in (0_u32..).zip(sensors) {
        for run in supply.footprint.runs() {
            steps.extend([(run.start, sensor, share(run.gain)), (run.end, sensor, -share(run.gain))]);
        }
    }
    radsort::sort_by_key(&mut steps, |&(point, ..)| point);
    // `sum` is that of 1 / energy³ over all the points so far, so a run's part of it is the difference between its ends.
    let (mut scarce, mut behind, mut sum, mut from) = (vec![0.0; sensors.len()], 0.0_f64, 0.0, 0);
    for (point, sensor, share) in steps {
        if behind > 1e-3 {
            sum += weigh(from..point, 3) / behind.max(LEAST_BEHIND).powi(3);
        }
        (behind, from) = (behind + sensors[sensor as usize].rounds * f64::from(share), point);
        scarce[sensor as usize] -= f64::from(share) * sum;
    }
    let cost = |(sensor, scarce): (&Supply<'_>, f64)| {
        let runs = sensor.footprint.runs().iter();
        let seen: f64 = runs.map(|run| f64::from(share(run.gain)) * weigh(run.start..run.end, 0)).sum();
        let scarcity = if seen > 0.0 { (scarce / seen).max(LEAST_SCARCITY) } else { LEAST_SCARCITY };
        let frailty = (EPOCH_ROUNDS / sensor.rounds.max(1.0)).max(1.0).powi(2);
        let wealth = (sensor.rounds + CUSHION_ROUNDS).powf(ENERGY_POWER);
        frailty * scarcity.powf(scarcity_power) * seen.max(1.0).powf(SIGHT_POWER) / wealth
    };
    sensors[..count].iter().zip(scarce).map(cost).collect()
}

fn share(gain: u32) -> f32 {
    gain as f32 / FULL_GAIN as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    fn costs_of(sensors: &[(&[u32], f64)]) -> Vec<f64> {
        let sights: Vec<_> = sensors.iter().map(|(points, _)| Footprint::of_points(points.iter().copied())).collect();
        let supplies: Vec<_> =
            sights.iter().zip(sensors).map(|(footprint, &(_, rounds))| Supply { footprint, rounds }).collect();
        costs(&supplies, supplies.len(), &[], 1.1)
    }

    #[test]
    fn of_two_sensors_in_one_place_the_emptier_costs_more() {
        let costs = costs_of(&[(&[1, 2], 900.0), (&[1, 2], 300.0)]);
        assert!(costs[1] > costs[0]);
    }

    #[test]
    fn the_only_sensor_of_a_point_costs_more_than_one_of_many() {
        let costs = costs_of(&[(&[1], 500.0), (&[7], 500.0), (&[7], 500.0), (&[], 500.0)]);
        assert!((costs[0] / costs[1] - 8_f64.powf(1.1)).abs() < 1e-9);
        assert!(costs[3] > 0.0 && costs[3] < costs[1]);
    }
}
