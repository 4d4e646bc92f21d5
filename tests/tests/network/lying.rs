//! One sensor with a valid key lies: the others go on, and the sink names it and nobody else.

use std::time::Duration;

use wakefield::{Layout, Lie, Network, Rounds};

const LIES: [Lie; 4] = [Lie::Round, Lie::Battery, Lie::Route, Lie::Rest];

fn square(seed: u64) -> Layout {
    Network::scattered(200).seed(seed).raw_channel("each")
}

/// Routes of up to ten hops.
fn corridor(seed: u64) -> Layout {
    let toml =
        "field = { width = 200, height = 16 }\nsensors = { count = 110, sensing_range = 14 }\nsink = { x = 0, y = 8 }";
    Network::from_toml(toml).seed(seed).raw_channel("each")
}

/// The sensor with the most children.
fn busiest_relay(network: &Network) -> String {
    let awake = network.awake();
    let children = |relay: &&String| awake.iter().filter(|it| network.parent_of(it).as_ref() == Some(relay)).count();
    awake.iter().max_by_key(children).unwrap().clone()
}

/// While the lie goes on: within 20 rounds the liar is named and the goal is back, and it holds through a handover.
/// The others' readings from then on arrive.
#[track_caller]
fn outlasts(mut network: Network, liar: &str, lie: Lie) {
    network.lie(liar, lie);
    network.run(Rounds(20));
    let (mended, named) = (network.round(), network.suspects());
    let spell = network.run(Rounds(60));
    assert!(spell.share_met() >= 0.98, "{lie:?} by {liar}: {spell:?}");
    let mut lost = network.missing_readings();
    lost.retain(|(sensor, round)| {
        sensor != liar && !(network.round() - 10..network.round()).contains(round) && *round >= mended
    });
    assert_eq!(lost, [], "{lie:?} by {liar}");
    assert_eq!([named, network.suspects()], [[liar], [liar]], "{lie:?}");
}

#[test]
fn a_head_that_lies_is_named_and_the_goal_is_back_in_twenty_rounds() {
    for (seed, lie) in (1..).zip(LIES) {
        let network = square(seed).settled();
        let liar = network.busiest_head();
        outlasts(network, &liar, lie);
    }
}

#[test]
fn so_is_the_busiest_relay_of_a_corridor() {
    for (seed, lie) in (5..).zip(LIES) {
        let network = corridor(seed).settled();
        let liar = busiest_relay(&network);
        outlasts(network, &liar, lie);
    }
}

#[test]
fn a_false_route_is_found_under_loss_and_under_a_central_policy() {
    let lossy = square(1).set("radio.loss", 0.2);
    // The last liar vanishes during a handover, when the sink asks after nobody.
    let [central, switching] = [10, 2].map(|seed| square(seed).set("policy", "hy-mfco"));
    for network in [lossy, central, switching].map(Layout::settled) {
        let liar = busiest_relay(&network);
        outlasts(network, &liar, Lie::Route);
    }
}

#[test]
fn orders_to_rest_from_the_first_round_on_do_not_keep_everyone_awake() {
    let mut network = corridor(1).started();
    network.lie("s19", Lie::Rest);
    network.run(Rounds(30));
    assert!(network.meets_goal() && network.awake().len() < 30, "{network:?}");
    assert_eq!(network.suspects(), ["s19"]);
}

#[test]
fn a_sink_that_restarts_does_not_let_the_suspect_back_in() {
    let mut network = square(11).settled();
    let liar = network.busiest_head();
    network.lie(&liar, Lie::Round);
    assert!(network.run_until(Rounds(20), |it| !it.suspects().is_empty()));
    network.crash("sink");
    network.run(Rounds(5));
    network.revive("sink");
    outlasts(network, &liar, Lie::Round);
}

#[test]
fn nobody_is_suspected_for_loss_delay_crashes_or_skew() {
    let mut network = square(12).settled();
    network.lose_in_bursts(0.3, 5.0);
    network.delay(Duration::from_millis(300));
    network.skew(&network.awake()[..5], 2.0);
    network.skew(&network.awake()[5..10], 0.5);
    for _ in 0..3 {
        network.crash(busiest_relay(&network));
        network.run(Rounds(15));
    }
    network.heal();
    network.run(Rounds(20));
    assert_eq!(network.suspects(), [""; 0]);
}

/// Its clock is set forward in every round, and never gets as far as the time to report.
#[test]
fn nor_is_a_sensor_whose_clock_runs_at_half_speed() {
    let mut network = Network::scattered(20).seed(1).settled();
    network.skew(busiest_relay(&network), 0.5);
    network.run(Rounds(50));
    assert_eq!(network.suspects(), [""; 0]);
}
