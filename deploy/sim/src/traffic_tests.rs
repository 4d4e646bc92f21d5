//! What one hop carries must not grow with the tree's depth, nor in a calm network with its size. Nor may a start take
//! longer for that depth.

use std::collections::BTreeSet;

use wakefield_proto::units::NodeId;
use wakefield_scenario::Scenario;

use crate::{Filter, Simulation, Simulator, Tracer};

/// Rounds that lie between two epochs' plans.
const CALM: std::ops::RangeInclusive<u32> = 40..=59;

/// A row of sensors, each of which hears only the next, and all of which the goal needs.
fn line(sensors: u32) -> Scenario {
    let folder = tempfile::tempdir().unwrap();
    let rows: String = (1..=sensors).map(|number| format!("s{number},{},2\n", 10 * number)).collect();
    std::fs::write(folder.path().join("sensors.csv"), format!("id,x,y\n{rows}")).unwrap();
    let toml = "seed = 1\nsensors = { file = 'sensors.csv', sensing_range = 8, radio_range = 12 }\n\
                sink = { x = 0, y = 2 }\nwatch = { goal = 1 }";
    Scenario::from_toml(toml, folder.path(), &Default::default()).unwrap().scenario
}

/// A sensor to each 50 m², with the sink at one end.
fn strip(metres: u32, more: &str) -> Scenario {
    let toml = format!(
        "seed = 1\nfield = {{ width = {metres}, height = 30 }}\nsink = {{ x = 0, y = 15 }}\nwatch = {{ goal = 0.95 }}\n\
         sensors = {{ count = {}, sensing_range = 14 }}\n{more}",
        metres * 30 / 50
    );
    Scenario::from_toml(&toml, ".".as_ref(), &Default::default()).unwrap().scenario
}

fn at_the_sink(scenario: &Scenario) -> Vec<(usize, String)> {
    traffic_of(BTreeSet::from([NodeId::SINK]), scenario)
}

/// These nodes' traffic in the calm rounds: for each datagram its bytes, and its frame in words.
fn traffic_of(nodes: BTreeSet<NodeId>, scenario: &Scenario) -> Vec<(usize, String)> {
    let filter = Filter { nodes, rounds: CALM, messages: true };
    let simulator = Simulator::new(scenario, None, Some(Tracer::new(scenario, filter)));
    let mut simulation = Simulation::start(scenario, None, simulator).unwrap();
    (0..=*CALM.end()).for_each(|_| simulation.step().unwrap());
    let text = simulation.testbed.tracer().unwrap().take_text();
    let datagram = |line: &str| {
        let (before, frame) = line.split_once(" B ")?;
        Some((before.rsplit(' ').next()?.parse().ok()?, frame.to_owned()))
    };
    text.lines().filter_map(datagram).collect()
}

#[test]
fn a_confirmation_costs_the_same_at_any_depth() {
    for sensors in [10, 100] {
        let traffic = at_the_sink(&line(sensors));
        let confirming = || traffic.iter().filter(|(_, frame)| frame.contains("Confirm"));
        let confirmations: usize = confirming().map(|(_, frame)| frame.matches("Confirm").count()).sum();
        assert_eq!(confirmations, 2 * sensors as usize, "each reading is confirmed at the first try");
        let bytes = confirming().map(|(bytes, _)| bytes).sum::<usize>() as f64 / confirmations as f64;
        assert!(bytes < 7.5, "{bytes} bytes each, {sensors} hops deep");
    }
}

#[test]
fn a_calm_network_sends_the_sink_one_short_report_a_round_whatever_its_size() {
    for sensors in [10, 100] {
        let traffic = at_the_sink(&line(sensors));
        let reports = traffic.iter().filter(|(_, frame)| frame.contains("Report(") || frame.starts_with("Part"));
        let (count, longest) = reports.fold((0, 0), |(count, most), (bytes, frame)| {
            match frame.contains("CalmReport") {
                // It rides with readings, and has a fixed size.
                true => (count + 1, most),
                // A raw reading's datagram may be a part too, and says so.
                false if frame.contains("data: true") => (count, most),
                false => (count + 1, most.max(*bytes)),
            }
        });
        assert!(count == CALM.count() && longest <= 20, "{sensors} sensors: {count} reports of up to {longest} bytes");
    }
}

#[test]
fn a_sleeper_is_answered_in_every_round_and_seldom_polls_unless_links_are_lossy() {
    let polls_for_each_answer = |more| {
        let traffic = traffic_of(BTreeSet::new(), &strip(60, more));
        let count = |kind| traffic.iter().filter(|(_, frame)| frame.starts_with(kind)).count() as f64;
        count("Once(Poll") / (count("Once(NothingPending") + count("Once(Answer"))
    };
    let (clean, lossy) = (polls_for_each_answer(""), polls_for_each_answer("radio = { loss = 0.2 }"));
    assert!((0.1..0.3).contains(&clean) && lossy > 0.9, "{clean} and {lossy}");
}

#[test]
fn a_dense_field_seventy_hops_deep_sends_its_spare_sensors_to_sleep_in_five_rounds() {
    let scenario = strip(1_600, "");
    let mut simulation = Simulator::without_folder(&scenario).unwrap();
    (0..=5).for_each(|_| simulation.step().unwrap());
    let truth = simulation.truth();
    assert!(truth.awake_count() < scenario.sensors.len() / 4, "{} are awake", truth.awake_count());
    assert!(truth.meets_goal(truth.coverage()));
}
