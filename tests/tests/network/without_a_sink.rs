//! Parts of a network that no sink reaches: they elect a root, and go on choosing sets at one price.

use std::collections::BTreeSet;

use wakefield::{Network, Rounds};

/// The awake sensors at the ends of all chains of parents.
fn roots(network: &Network) -> BTreeSet<String> {
    let end = |sensor: String| std::iter::successors(Some(sensor), |it| network.parent_of(it)).take(200).last();
    network.awake().into_iter().filter_map(end).collect()
}

fn watches(network: &Network) -> bool {
    network.coverage_of(&network.awake()) >= network.goal()
}

fn west(network: &Network) -> Vec<String> {
    network.sensors().into_iter().filter(|sensor| network.position(sensor).is_some_and(|[x, _]| x < 35.0)).collect()
}

/// A field whose sink has been gone for long enough to have had a set of its own.
fn abandoned(seed: u64) -> Network {
    let mut network = Network::scattered(100).seed(seed).settled();
    network.crash("sink");
    network.run(Rounds(45));
    network
}

#[test]
fn with_the_sink_gone_from_the_start_sets_take_turns_and_stay_nearly_as_small() {
    let field = || Network::scattered(100).seed(3).set("protocol.epoch", 100);
    let (usual, mut network) = (field().settled().run(Rounds(300)).mean_awake(), field().started());
    network.run(Rounds(2));
    network.crash("sink");
    network.run(Rounds(40));
    let (mut served, mut awake, mut watched, mut whole) = (BTreeSet::new(), 0, 0, 0);
    for _ in 0..300 {
        network.run(Rounds(1));
        served.extend(network.awake());
        awake += network.awake().len();
        watched += usize::from(watches(&network));
        whole += usize::from(roots(&network).len() == 1);
    }
    assert!(watched >= 297 && whole >= 297, "{watched} and {whole} of 300");
    assert!(f64::from(awake as u32) / 300.0 <= 1.2 * usual && served.len() as f64 >= 2.0 * usual, "{awake} {served:?}");
}

#[test]
fn a_part_whose_root_crashes_has_another_within_fifteen_rounds() {
    for seed in 1..=3 {
        let mut network = abandoned(seed);
        let old = Vec::from_iter(roots(&network));
        assert_eq!(old.len(), 1);
        network.crash(&old);
        network.run(Rounds(15));
        let new = Vec::from_iter(roots(&network));
        assert!(new.len() == 1 && new != old && watches(&network), "seed {seed}: {new:?} {network:?}");
    }
}

#[test]
fn parts_that_split_or_merge_have_one_root_each_within_fifteen_rounds() {
    for seed in 1..=3 {
        let mut network = abandoned(seed);
        network.partition(west(&network));
        network.run(Rounds(15));
        assert!(roots(&network).len() == 2 && watches(&network), "seed {seed}: {:?} {network:?}", roots(&network));
        for _ in 0..60 {
            network.run(Rounds(1));
            assert!(watches(&network), "seed {seed}: a part's own set leaves its border bare: {network:?}");
        }
        network.heal();
        network.crash("sink");
        network.run(Rounds(15));
        assert!(roots(&network).len() == 1 && watches(&network), "seed {seed}: {:?} {network:?}", roots(&network));
    }
}

#[test]
fn a_sink_that_returns_is_the_root_again_within_fifteen_rounds() {
    for seed in 1..=3 {
        let mut network = abandoned(seed);
        network.run(Rounds(200));
        network.revive("sink");
        assert!(network.run(Rounds(40)).rounds_to_mend() <= 15, "seed {seed}: {network:?}");
        assert_eq!(Vec::from_iter(roots(&network)), ["sink"]);
    }
}

#[test]
fn where_the_radio_is_short_relays_keep_the_awake_sensors_together() {
    let mut network = Network::scattered(120).seed(2).set("sensors.radio_range", 16).settled();
    network.crash("sink");
    network.run(Rounds(15));
    let (mut together, mut awake) = (0, 0.0);
    for _ in 0..250 {
        awake += network.run(Rounds(1)).mean_awake() / 250.0;
        together += usize::from(roots(&network).len() == 1);
    }
    assert!(together >= 235 && awake < 50.0, "{together} of 250, with {awake} awake");
}
