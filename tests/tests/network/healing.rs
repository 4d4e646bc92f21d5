//! What survives what: the protocol's promises under each fault.

use std::time::Duration;

use wakefield::{Network, Rounds};

/// 200 sensors that have settled, each of which takes a raw reading in every round awake.
fn field(seed: u64) -> Network {
    let mut network = Network::scattered(200).seed(seed).raw_channel("each").settled();
    network.run(Rounds(10));
    network
}

fn west_third(network: &Network) -> Vec<String> {
    network.sensors().into_iter().filter(|sensor| network.position(sensor).is_some_and(|[x, _]| x < 33.0)).collect()
}

/// What follows every fault: the extra sensors go back to sleep, every raw reading of a sensor that
/// never stopped arrives, and no reading counts twice.
#[track_caller]
fn ends_well(mut network: Network, stopped: &[String]) {
    let taken_before = network.round();
    network.run(Rounds(20));
    let spell = network.run(Rounds(50));
    assert!(spell.share_met() >= 0.98 && spell.mean_awake() <= 32.0, "afterwards: {spell:?}");
    let mut lost = network.missing_readings();
    lost.retain(|(sensor, round)| *round < taken_before && !stopped.contains(sensor));
    assert_eq!(lost, []);
    assert_eq!(network.finish().duplicates(), 0);
}

#[test]
fn neighbours_mend_the_hole_when_a_head_crashes() {
    let mut network = Network::scattered(200).seed(7).settled();
    let (awake, asleep) = (network.awake(), network.asleep());
    let without = |head: &String| network.coverage_of(&Vec::from_iter(awake.iter().filter(|it| *it != head)));
    let head = network.heads().into_iter().min_by(|a, b| without(a).total_cmp(&without(b))).unwrap();
    assert!(network.meets_goal());
    network.crash(&head);
    network.run(Rounds(1));
    assert!(network.coverage_of(&network.awake()) < network.goal(), "the crash opened no hole: {network:?}");
    network.run(Rounds(9));
    assert!(network.meets_goal() && network.awake().iter().any(|sensor| asleep.contains(sensor)), "{network:?}");
}

/// Each sensor's cheapest way is straight to the sink. But where all is aggregated, BAT is the minimum spanning tree.
#[test]
fn sensors_take_the_parents_of_the_sinks_tree_and_leave_the_gradient() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = "[sensors]\nfile = 'sensors.csv'\nsensing_range = 4\nradio_range = 100\n[sink]\nx = 0\ny = 0\n\
                    [watch]\ntargets = 'sensors.csv'\ngoal = 1\n[[channel]]\nname = 'sum'\naggregate = true";
    for (file, text) in [("scenario.toml", scenario), ("sensors.csv", "id,x,y\na,28,1\nb,56,2\nc,84,3")] {
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    let parents = |policy| {
        let network = Network::from_file(folder.path()).set("policy", policy).settled();
        ["a", "b", "c"].map(|sensor| network.parent_of(sensor).unwrap())
    };
    assert_eq!(parents("always-on"), ["sink"; 3]);
    for policy in ["ecss", "hy-mfco", "schedule"] {
        assert_eq!(parents(policy), ["sink", "a", "b"], "{policy}");
    }
}

#[test]
fn a_head_that_misses_a_member_wakes_sleepers_within_five_rounds() {
    let mut network = field(1);
    let (heads, awake, asleep) = (network.heads(), network.awake(), network.asleep());
    let relays: Vec<String> = awake.iter().filter_map(|sensor| network.parent_of(sensor)).collect();
    let members: Vec<String> =
        awake.into_iter().filter(|id| !heads.contains(id) && !relays.contains(id)).take(4).collect();
    network.crash(&members);
    let spell = network.run(Rounds(8));
    assert!((1..=5).contains(&spell.rounds_to_mend()), "{spell:?}");
    assert!(network.awake().iter().any(|sensor| asleep.contains(sensor)));
}

#[test]
fn when_three_heads_crash_their_members_find_others_and_the_goal_is_back_in_ten_rounds() {
    let mut network = field(2);
    let heads = network.heads()[..3].to_vec();
    network.crash(&heads);
    assert!(network.run(Rounds(25)).rounds_to_mend() <= 10);
    assert!(network.sensors().iter().filter_map(|sensor| network.head_of(sensor)).all(|head| !heads.contains(&head)));
    ends_well(network, &heads);
}

#[test]
fn when_a_third_of_the_awake_sensors_crash_the_goal_is_back_in_ten_rounds() {
    let mut network = field(3);
    let victims: Vec<String> = network.awake().into_iter().step_by(3).collect();
    network.crash(&victims);
    assert!((1..=10).contains(&network.run(Rounds(25)).rounds_to_mend()));
    ends_well(network, &victims);
}

#[test]
fn sleepers_with_no_head_in_reach_decide_from_their_neighbours_alone() {
    for seed in [3, 4, 5] {
        let mut network = field(seed);
        network.partition("sink");
        network.crash(network.awake());
        for rounds in [15, 30] {
            network.run(Rounds(rounds));
            assert!(network.coverage_of(&network.awake()) >= 0.93, "seed {seed}: {network:?}");
        }
        assert!(network.awake().len() < network.asleep().len(), "seed {seed}: {network:?}");
    }
}

#[test]
fn a_crashed_sensor_comes_back_with_the_battery_that_it_had() {
    let mut network = field(5);
    let head = network.busiest_head();
    let energy = network.energy_left(&head);
    network.crash(&head);
    network.run(Rounds(20));
    assert_eq!(network.down(), [head.as_str()]);
    network.revive(&head);
    network.run(Rounds(1));
    assert!(network.down().is_empty() && (energy - 0.2..energy).contains(&network.energy_left(&head)));
    assert!(network.run_until(Rounds(30), |network| network.head_of(&head).is_some()));
    ends_well(network, &[head]);
}

#[test]
fn a_paused_head_is_replaced_and_loses_no_reading() {
    let mut network = field(6);
    let head = network.busiest_head();
    network.pause(&head);
    assert!(network.run(Rounds(25)).rounds_to_mend() <= 10);
    assert!(![network.awake(), network.asleep(), network.down()].concat().contains(&head));
    network.revive(&head);
    ends_well(network, &[]);
}

#[test]
fn with_a_fifth_of_datagrams_lost_the_goal_holds_and_orders_still_reach_sleepers() {
    let mut network = field(7);
    let asleep = network.asleep();
    network.lose(0.2);
    let spell = network.run(Rounds(300));
    assert!(spell.share_met() >= 0.97 && spell.mean_awake() <= 35.0, "{spell:?}");
    assert!(network.awake().iter().filter(|sensor| asleep.contains(sensor)).count() >= 5);
    network.heal();
    ends_well(network, &[]);
}

#[test]
fn loss_in_bursts_costs_some_rounds_and_no_reading() {
    let mut network = field(8);
    network.lose_in_bursts(0.2, 5.0);
    let spell = network.run(Rounds(100));
    assert!(spell.share_met() >= 0.8, "{spell:?}");
    network.heal();
    ends_well(network, &[]);
}

#[test]
fn late_and_doubled_datagrams_count_no_reading_twice_and_the_set_chosen_meanwhile_serves_briefly() {
    // A smaller field, because delay sets off many retries.
    let mut network = Network::scattered(60).seed(9).raw_channel("each").settled();
    let before = network.run(Rounds(10)).mean_awake();
    network.delay(Duration::from_millis(300));
    network.duplicate(0.3);
    let spell = network.run(Rounds(50));
    assert!(spell.share_met() >= 0.95, "{spell:?}");
    network.heal();
    assert!(network.run_until(Rounds(50), |network| network.awake().len() as f64 <= 1.25 * before), "{network:?}");
    ends_well(network, &[]);
}

#[test]
fn each_side_of_a_partition_keeps_watching_and_they_merge_in_fifteen_rounds() {
    for one_way in [false, true] {
        let mut network = field(10);
        let west = west_third(&network);
        if one_way {
            network.partition_one_way(west)
        } else {
            network.partition(west)
        }
        network.run(Rounds(60));
        assert!(network.coverage() < 0.9 && network.coverage_of(&network.awake()) >= 0.93);
        network.heal();
        assert!(network.run(Rounds(40)).rounds_to_mend() <= 15);
        ends_well(network, &[]);
    }
}

#[test]
fn the_network_is_back_fifteen_rounds_after_the_sink() {
    for crash in [true, false] {
        let mut network = field(11);
        if crash {
            network.crash("sink")
        } else {
            network.pause("sink")
        }
        assert_eq!(network.run(Rounds(30)).share_met(), 0.0);
        assert!(network.coverage_of(&network.awake()) >= 0.93);
        network.revive("sink");
        assert!(network.run(Rounds(30)).rounds_to_mend() <= 15);
        ends_well(network, &[]);
    }
}

#[test]
fn sensors_that_crash_while_the_sink_is_away_lose_no_raw_reading() {
    let mut network = Network::scattered(20).seed(3).set("sensors.battery", 1e4).raw_channel("each").settled();
    network.crash("sink");
    for half in network.sensors().chunks(10) {
        network.run(Rounds(200));
        network.crash(half);
        network.run(Rounds(10));
        network.revive(half);
    }
    network.revive("sink");
    let back = network.round();
    assert!(network.missing_readings().len() > 1500);
    network.run(Rounds(60));
    assert_eq!(network.missing_readings().iter().find(|(_, round)| *round < back), None);
    assert_eq!(network.finish().dropped(), 0);
}

#[test]
fn a_backlog_outlives_a_power_cut_of_the_whole_site_though_the_sink_is_far_behind() {
    for radio in ["'ideal'", "'802.15.4'"] {
        let layout = Network::scattered(20).seed(3).set("round", "'60s'").set("radio.model", radio);
        let mut network = layout.raw_channel("each").settled();
        network.crash("sink");
        network.run(Rounds(100));
        let (sensors, cut) = (network.sensors(), network.round());
        network.crash(&sensors);
        network.run(Rounds(1));
        network.revive("sink");
        network.run(Rounds(3));
        network.revive(&sensors);
        network.run(Rounds(60));
        assert_eq!(network.missing_readings().iter().find(|(_, round)| *round < cut), None, "{radio}");
        assert_eq!(network.finish().dropped(), 0, "{radio}");
    }
}

#[test]
fn a_queue_that_overflows_says_how_many_readings_it_dropped() {
    let mut network =
        Network::scattered(1).set("sensors.battery", 1e4).set("protocol.queue", 256).raw_channel("each").settled();
    network.partition("s1");
    network.run(Rounds(100));
    network.heal();
    network.run(Rounds(40));
    assert!(network.missing_readings().iter().all(|&(_, round)| round > 165), "a queue holds 100 rounds");
    network.partition("s1");
    network.run(Rounds(5_000));
    network.heal();
    network.run(Rounds(300));
    let lost = network.missing_readings().iter().filter(|&&(_, round)| round < 5_400).count() as u64;
    assert!(lost > 0);
    assert_eq!(network.finish().dropped(), lost);
}

#[test]
fn a_sensor_near_empty_hands_over_without_a_gap_and_an_emptied_one_is_replaced() {
    let mut network = field(12);
    let awake = network.awake();
    network.drain_by(&awake[0], network.energy_left(&awake[0]) - 1.5);
    assert_eq!(network.run(Rounds(40)).share_met(), 1.0);
    let emptied = network.awake()[..3].to_vec();
    network.drain(&emptied);
    assert!(network.run(Rounds(25)).rounds_to_mend() <= 10);
    assert!(emptied.iter().all(|sensor| network.down().contains(sensor)));
    ends_well(network, &[emptied, awake[..1].to_vec()].concat());
}

#[test]
fn sensors_carried_away_leave_no_hole_and_join_their_new_neighbours() {
    let mut network = field(13);
    let moved = [network.busiest_head(), network.asleep().remove(0)];
    network.move_to(&moved[..], [8.0, 92.0]);
    assert!(network.run(Rounds(25)).rounds_to_mend() <= 10);
    for sensor in &moved {
        let [x, y] = network.position(&network.head_of(sensor).unwrap()).unwrap();
        assert!((x - 8.0).hypot(y - 92.0) <= 56.0, "{sensor} follows a head at ({x}, {y})");
    }
    ends_well(network, &[]);
}

#[test]
fn fast_and_slow_clocks_keep_to_the_rounds_of_their_parents() {
    let mut network = field(14);
    let sensors = network.sensors();
    network.skew(&sensors[..60], 1.05);
    network.skew(&sensors[60..120], 0.95);
    let spell = network.run(Rounds(150));
    assert!(spell.share_met() >= 0.97 && spell.mean_awake() <= 35.0, "{spell:?}");
    network.heal();
    ends_well(network, &[]);
}

#[test]
fn late_joiners_fill_the_ground_that_only_they_cover() {
    let mut network = Network::scattered(200).seed(15).started();
    network.crash(west_third(&network));
    network.run(Rounds(60));
    assert!((0.6..0.9).contains(&network.coverage()));
    network.heal();
    assert!(network.run(Rounds(60)).rounds_to_mend() <= 30);
    ends_well(network, &[]);
}

#[test]
fn a_battery_too_small_for_one_round_ends_plainly() {
    let mut network = Network::scattered(5).set("sensors.battery", 0.01).settled();
    assert_eq!((network.run(Rounds(1)).mean_awake(), network.down().len()), (0.0, 5));
    let report = network.finish().to_string();
    assert!(report.contains("never met the goal") && report.contains("out of reach"), "{report}");
}

#[test]
fn one_sensor_alone_keeps_watch() {
    assert_eq!(Network::scattered(1).settled().run(Rounds(120)).share_met(), 1.0);
}

#[test]
fn with_the_goal_out_of_reach_the_survivors_cover_all_that_they_can_and_the_report_says_so() {
    let mut network = field(16);
    network.crash(west_third(&network));
    network.run(Rounds(60));
    let best = network.coverage_of(&[network.awake(), network.asleep()].concat());
    assert!(best < network.goal() && network.coverage() >= best - 0.01, "{} of {best}", network.coverage());
    let report = network.finish().to_string();
    assert!(report.contains("95% was out of reach from round 40 on"), "{report}");
}

#[test]
fn routes_avoid_poor_and_one_way_links() {
    let folder = tempfile::tempdir().unwrap();
    let good = "sink,relay,1\nrelay,sink,1\nrelay,poor,1\npoor,relay,1\nrelay,deaf,1\ndeaf,relay,1\nrelay,mute,1\nmute,relay,1";
    let links = format!("sender,receiver,probability\n{good}\npoor,sink,0.1\nsink,poor,0.3\ndeaf,sink,1\nsink,mute,1");
    let scenario = "[sensors]\nfile = 'sensors.csv'\nsensing_range = 4\n[sink]\nx = 10\ny = 10\n\
                    [watch]\ntargets = 'sensors.csv'\ngoal = 1\n[radio]\nlinks = 'links.csv'";
    let sensors = "id,x,y\nrelay,20,20\npoor,0,10\ndeaf,10,0\nmute,10,20";
    for (file, text) in [("links.csv", links.as_str()), ("scenario.toml", scenario), ("sensors.csv", sensors)] {
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    let mut network = Network::from_file(folder.path()).settled();
    assert!(network.run(Rounds(100)).share_met() >= 0.97);
    for sensor in ["poor", "deaf", "mute"] {
        assert_eq!(network.parent_of(sensor).as_deref(), Some("relay"), "{sensor}");
    }
}

#[test]
#[should_panic(expected = "no node has the id \"s11\"")]
fn a_fault_that_names_no_known_node_is_refused() {
    Network::scattered(10).started().crash("s11");
}

#[test]
fn the_same_test_runs_on_real_processes() {
    let layout = Network::scattered(12).raw_channel("each");
    let mut network =
        layout.processes(env!("CARGO_BIN_EXE_wakefield-under-test"), Duration::from_millis(200)).settled();
    let (victims, crashed_at) = (network.awake(), network.round());
    network.crash(&victims);
    assert!(network.run_until(Rounds(5), |network| network.down() == victims && !network.meets_goal()), "{network:?}");
    network.revive(&victims);
    assert!(network.run_until(Rounds(60), |network| network.down().is_empty() && network.meets_goal()), "{network:?}");
    let mended_at = network.round();
    let excused = |&(_, round): &(String, u32)| round <= crashed_at + 1 || round > mended_at + 5;
    network.run(Rounds(5));
    assert!(network.run_until(Rounds(60), |network| network.missing_readings().iter().all(excused)));
    let outcome = network.finish();
    assert!(outcome.delivered() > 0 && outcome.duplicates() == 0, "{outcome}");
}

#[test]
fn on_a_field_of_fifty_a_members_hole_closes_in_two_rounds_and_a_heads_in_three_with_few_woken() {
    let field = |seed| {
        let mut network = Network::scattered(50).seed(seed).settled();
        network.run(Rounds(25));
        network
    };
    let (mut crashes, mut woken, mut slow) = (0, 0, Vec::new());
    for seed in 1..=6 {
        let (awake, heads) = (field(seed).awake(), field(seed).heads());
        for victim in &awake {
            let mut network = field(seed);
            network.crash(victim);
            let rounds = network.run(Rounds(6)).rounds_to_mend();
            slow.extend((rounds > if heads.contains(victim) { 3 } else { 2 }).then_some((
                seed,
                victim.clone(),
                rounds,
            )));
            (crashes, woken) = (crashes + 1, woken + network.awake().iter().filter(|it| !awake.contains(it)).count());
        }
    }
    assert!(slow.is_empty() && woken < 2 * crashes, "{woken} woken for {crashes} crashes; slow: {slow:?}");
}

#[test]
fn a_sink_that_restarts_out_of_touch_takes_the_round_of_those_that_kept_counting() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = "[sensors]\nfile = 'sensors.csv'\nsensing_range = 4\nradio_range = 12\n[sink]\nx = 0\ny = 0\n\
                    [watch]\ntargets = 'sensors.csv'\ngoal = 1";
    for (file, text) in [("scenario.toml", scenario), ("sensors.csv", "id,x,y\na,10,0\nb,20,0\nc,30,0")] {
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    let mut network = Network::from_file(folder.path()).raw_channel("each").settled();
    network.crash(["a", "sink"]);
    network.run(Rounds(25));
    network.partition(["b", "c"]);
    network.revive(["a", "sink"]);
    network.run(Rounds(7));
    network.heal();
    network.run(Rounds(60));
    assert!(network.missing_readings().iter().all(|(sensor, round)| sensor == "a" || *round > 115), "{network:?}");
    assert_eq!(network.finish().dropped(), 0);
}
