//! What a network does when nothing goes wrong.

use std::collections::BTreeSet;
use std::time::Duration;

use wakefield::{Network, Rounds};

#[test]
fn spare_sensors_are_asleep_by_round_thirty() {
    let network = Network::scattered(200).settled();
    assert!(network.meets_goal());
    assert!(network.awake().len() <= 32, "{} are awake", network.awake().len());
}

#[test]
fn every_sensor_joins_a_head_and_every_awake_one_has_a_route() {
    let mut network = Network::scattered(200).seed(2).settled();
    network.run(Rounds(10));
    let heads = network.heads();
    assert!(network.sensors().iter().all(|sensor| network.head_of(sensor).is_some_and(|head| heads.contains(&head))));
    assert!(network.awake().iter().all(|sensor| network.has_route(sensor)));
}

#[test]
fn heads_that_were_elected_unheard_merge_and_the_spare_sensors_sleep() {
    let mut network = Network::scattered(200).seed(4).started();
    network.lose(1.0);
    network.run(Rounds(6));
    assert!(network.heads().len() > 150, "{network:?}");
    network.heal();
    assert!(network.run_until(Rounds(8), |network| network.heads().len() <= 25), "{network:?}");
    assert!(network.run_until(Rounds(40), |network| network.awake().len() <= 32), "{network:?}");
}

#[test]
fn a_crowd_that_joins_a_slow_network_takes_the_heads_that_are_there() {
    let mut network = Network::scattered(200).seed(4).started();
    let late = network.sensors().split_off(100);
    network.crash(&late);
    network.run(Rounds(30));
    network.delay(Duration::from_millis(400));
    network.revive(&late);
    network.run(Rounds(10));
    assert!(network.heads().len() <= 25, "{network:?}");
}

#[test]
fn duties_rotate_and_a_new_set_is_awake_before_the_old_one_sleeps() {
    let mut network = Network::scattered(100).seed(3).set("sensors.battery", 20).settled();
    let (at_first, mut heads, mut woken) = (network.awake().len(), BTreeSet::new(), BTreeSet::new());
    let first_heads = network.heads().len();
    for _ in 0..40 {
        assert_eq!(network.run(Rounds(10)).share_met(), 1.0, "a gap before round {}", network.round());
        heads.extend(network.heads());
        woken.extend(network.awake());
    }
    assert!(heads.len() >= 2 * first_heads && woken.len() >= 2 * at_first, "{heads:?} led, and {woken:?} woke");
}

#[test]
fn every_kind_of_watch_is_kept_with_sensors_to_spare() {
    let fading = "{ error_range = 5, lambda = 0.5, beta = 0.5, threshold = 0.7 }";
    for (key, value) in [("watch.k", "2"), ("watch.goal", "1.0"), ("watch.goal", "0.5"), ("detection", fading)] {
        let spell = Network::scattered(100).set("watch.grid", 2).set(key, value).settled().run(Rounds(70));
        assert!(spell.share_met() >= 0.98 && spell.mean_awake() < 50.0, "{key} = {value}: {spell:?}");
    }
}

#[test]
fn a_far_sighted_sensor_with_a_large_battery_spares_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let table = "id,x,y,sensing_range,battery\ntower,10,10,15,600\na,5,5,8,60\nb,15,5,8,60\nc,5,15,8,60\nd,15,15,8,60";
    std::fs::write(folder.path().join("sensors.csv"), table).unwrap();
    let scenario = "[field]\nwidth = 20\nheight = 20\n[sensors]\nfile = 'sensors.csv'\nradio_range = 30";
    std::fs::write(folder.path().join("scenario.toml"), scenario).unwrap();
    assert_eq!(Network::from_file(folder.path()).settled().awake(), ["tower"]);
}

#[test]
fn readings_travel_up_the_tree_whole_or_aggregated() {
    let mut network = Network::scattered(100).raw_channel("each").settled();
    network.run(Rounds(170));
    assert_eq!(network.missing_readings().iter().find(|&(_, round)| *round < 195), None);
    let outcome = network.finish();
    assert!(outcome.delivered() as f64 > 0.9 * outcome.taken() as f64 && outcome.duplicates() == 0, "{outcome}");
}

#[test]
fn batteries_drain_by_the_energy_model_and_an_empty_sensor_stops() {
    let mut network = Network::scattered(1).set("sensors.battery", 6).started();
    network.run(Rounds(50));
    assert!((2.9..3.06).contains(&network.energy_left("s1")), "{} J left", network.energy_left("s1"));
    network.run(Rounds(51));
    assert_eq!((network.down(), network.coverage()), (vec!["s1".to_owned()], 0.0));
    assert!((90..=100).contains(&network.finish().lifetime()));
}

#[test]
fn each_policy_keeps_the_goal_and_those_that_sleep_outlive_the_baselines() {
    let lifetime = |policy: &str| {
        let mut network =
            Network::scattered(40).set("policy", policy).set("sensors.battery", 18).set("watch.grid", 3).settled();
        let spell = network.run(Rounds(200));
        assert!(spell.share_met() >= 0.97, "{policy}: {spell:?}");
        network.run(Rounds(1_800));
        let outcome = network.finish();
        assert!(outcome.delivered() > 0 && outcome.duplicates() == 0, "{outcome}");
        outcome.lifetime()
    };
    let baseline = lifetime("always-on").max(lifetime("leach"));
    assert!((250..=300).contains(&baseline), "the baselines last {baseline} rounds");
    for policy in ["ecss", "hy-mfco", "schedule"] {
        let lifetime = lifetime(policy);
        assert!(lifetime >= 2 * baseline, "{policy} lasts {lifetime} rounds");
    }
}
