//! The record and the timetable, driven by hand on a line of three sensors.

use std::fs;
use std::path::Path;

use wakefield_formats::BadInput;
use wakefield_node_core::sensor::{Account, SensorState};
use wakefield_proto::fault::{Fault, Victims};
use wakefield_proto::units::{Joules, NodeId, Point, Round};
use wakefield_scenario::{Overrides, Scenario};

use super::*;

const SINK: NodeId = NodeId::SINK;
const A: NodeId = NodeId(1);
const B: NodeId = NodeId(2);
const C: NodeId = NodeId(3);

/// The sink, a, b and c stand 10 m apart and reach only their neighbours. Each sees one target.
fn line(faults: &str) -> Scenario {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("line.csv"), "id,x,y,battery\na,10,0,6\nb,20,0,3\nc,30,0,60\n").unwrap();
    let toml = format!(
        "seed = 1\nfault = [{faults}]\n[field]\nwidth = 40\nheight = 5\n[sink]\nx = 0\ny = 0\n\
         [sensors]\nfile = \"line.csv\"\nsensing_range = 6\n[watch]\ntargets = \"line.csv\"\ngoal = 0.6"
    );
    Scenario::from_toml(&toml, folder.path(), &Overrides::default()).unwrap().scenario
}

struct Bench {
    recorder: Recorder,
    timetable: Timetable,
}

impl Bench {
    /// All three are awake, and each has its neighbour for a parent.
    fn new(faults: &str, folder: Option<&Path>) -> Self {
        let scenario = line(faults);
        let (recorder, timetable) =
            (Recorder::create(&scenario, folder).unwrap(), Timetable::new(1, &scenario.faults, None));
        let mut bench = Self { recorder, timetable };
        [(A, SINK), (B, A), (C, B)].into_iter().for_each(|(node, parent)| bench.say(0, node, awake_under(parent)));
        bench
    }

    fn say(&mut self, round: u32, node: NodeId, account: Account) {
        self.recorder.note(Round(round), Note::Sensor(node, account, SensorState::default()));
    }

    /// One round's actions, less announcements.
    fn step(&mut self) -> Vec<Action> {
        let round = self.recorder.round();
        let mut actions = self.timetable.advance(round, self.recorder.truth());
        actions.iter().for_each(|action| self.recorder.note(round, Note::Fault(action.clone())));
        self.recorder.close_round().unwrap();
        actions.retain(|action| !matches!(action, Action::Announce(_)));
        actions
    }

    fn actions<const ROUNDS: usize>(&mut self) -> [Vec<Action>; ROUNDS] {
        std::array::from_fn(|_| self.step())
    }

    /// The targets covered in each of the next rounds.
    fn covered<const ROUNDS: usize>(&mut self) -> [u32; ROUNDS] {
        std::array::from_fn(|_| {
            self.step();
            (self.recorder.truth().coverage() * 3.0).round() as u32
        })
    }
}

fn awake_under(parent: NodeId) -> Account {
    Account { awake: true, parent: Some(parent), ..Account::default() }
}

#[test]
fn only_a_chain_of_awake_parents_in_range_is_a_route() {
    let mut bench = Bench::new("", None);
    bench.say(1, C, awake_under(A));
    bench.say(2, C, awake_under(B));
    bench.say(2, B, Account { awake: false, ..awake_under(A) });
    bench.say(3, B, awake_under(C));
    bench.say(4, B, awake_under(NodeId(99)));
    bench.say(5, B, awake_under(A));
    assert_eq!(bench.covered(), [3, 2, 1, 1, 1, 3]);
}

#[test]
fn faults_cut_routes_in_the_direction_of_the_readings() {
    let faults = r#"{ at = 0, until = 1, partition = ["c"], one_way = true },
                    { at = 1, until = 2, partition = ["sink", "a"], one_way = true },
                    { at = 2, until = 3, pause = ["b"] }, { at = 3, until = 4, crash = ["sink"] },
                    { at = 4, until = 5, loss = 1 }, { at = 5, until = 6, loss = 0.9 }"#;
    assert_eq!(Bench::new(faults, None).covered(), [2, 3, 1, 0, 0, 3]);
}

#[test]
fn a_move_changes_links_and_what_is_coverable() {
    let mut bench = Bench::new(r#"{ at = 0, until = 1, move = ["b"], to = [9, 0] }"#, None);
    assert_eq!(bench.step(), [Action::Move(B, Point { x: 9.0, y: 0.0 })]);
    assert_eq!(bench.recorder.truth().coverage(), 0.5);
    assert_eq!(bench.covered(), [3]);
}

#[test]
fn overlapping_faults_stop_a_node_once_and_others_wait_for_its_return() {
    let faults = r#"{ at = 0, until = 6, skew = ["a"], rate = 2 }, { at = 1, until = 3, crash = ["a"] },
                    { at = 2, until = 4, crash = ["a"] }, { at = 2, drain = ["a"], joules = 1 },
                    { at = 3, until = 5, pause = ["a"] }"#;
    let back = vec![Action::Restart(A), Action::Skew(A, 2.0), Action::Drain(A, Some(Joules(1.0))), Action::Pause(A)];
    let (skew, crash) = (vec![Action::Skew(A, 2.0)], vec![Action::Crash(A)]);
    let expected = [skew, crash, vec![], vec![], back, vec![Action::Resume(A)], vec![Action::Skew(A, 1.0)]];
    assert_eq!(Bench::new(faults, None).actions(), expected);
}

#[test]
fn a_process_that_someone_else_killed_stays_down_until_it_is_released() {
    let mut bench = Bench::new(r#"{ at = 1, until = 2, crash = ["a"] }"#, None);
    bench.recorder.note(Round(0), Note::Died(A));
    assert_eq!(bench.actions(), [[], [], []]);
    assert!(bench.recorder.is_over(&bench.timetable));
    let restart = Request::Restart { nodes: vec!["a".into()] };
    bench.timetable.accept(restart, Round(3), bench.recorder.truth()).unwrap();
    assert_eq!(bench.actions(), [vec![Action::Restart(A)], vec![]]);
}

#[test]
fn a_fault_whose_victims_were_released_is_not_ended_again() {
    let mut bench = Bench::new(r#"{ at = 0, until = 2, crash = ["a"] }"#, None);
    bench.step();
    let restart = Request::Restart { nodes: vec!["a".into()] };
    bench.timetable.accept(restart, Round(1), bench.recorder.truth()).unwrap();
    assert_eq!(bench.step(), [Action::Restart(A)]);
    assert_eq!(bench.timetable.advance(Round(2), bench.recorder.truth()), []);
}

#[test]
fn victims_are_drawn_from_those_in_the_role() {
    let mut bench = Bench::new(r#"{ at = 1, crash = { role = "head", count = 5 } }"#, None);
    bench.say(0, B, Account { head: true, ..awake_under(A) });
    assert_eq!(bench.actions(), [vec![], vec![Action::Crash(B)]]);
}

#[test]
fn a_run_without_rounds_ends_when_no_survivor_could_give_coverage() {
    let ends_after = |faults: &str| {
        let mut bench = Bench::new(faults, None);
        (1..10).find(|_| (bench.step(), bench.recorder.is_over(&bench.timetable)).1)
    };
    assert_eq!(ends_after(r#"{ at = 2, crash = ["a"] }"#), Some(3));
    assert_eq!(ends_after(r#"{ at = 2, partition = ["sink"] }"#), Some(3));
    assert_eq!(ends_after(r#"{ at = 2, pause = ["sink"] }"#), Some(3));
    assert_eq!(ends_after(r#"{ at = 2, crash = ["b"] }"#), None);
    assert_eq!(ends_after(r#"{ at = 2, until = 20, crash = ["a"] }"#), None);
    assert_eq!(ends_after(r#"{ at = 2, crash = ["a"] }, { at = 5, move = ["b"], to = [10, 0] }"#), None);
}

#[test]
fn a_folder_gets_a_line_for_each_change_and_for_the_last_round() {
    let folder = tempfile::tempdir().unwrap();
    let mut bench = Bench::new("", Some(folder.path()));
    bench.say(3, B, Account { empty: true, ..Account::default() });
    bench.covered::<8>();
    let summary = bench.recorder.finish(Deliveries::default()).unwrap();
    assert_eq!((summary.lifetime, summary.first_death, summary.half_death), (3, Some(3), None));
    // Always-on loses b after 50 rounds, and c's route with it.
    assert_eq!(summary.always_on_bound, Some(50));
    let mut text = Vec::new();
    summary.print(&mut text, false).unwrap();
    assert!(String::from_utf8(text).unwrap().contains("60% was out of reach from round 3 on"));
    let run = Run::open(folder.path()).unwrap();
    assert_eq!(run.lines.iter().map(|line| line.round).collect::<Vec<_>>(), [0, 3, 7]);
    assert_eq!((&run.lines[2].down, &run.lines[2].unrouted), (&vec!["b".to_owned()], &vec!["c".to_owned()]));
    assert_eq!((run.scenario, run.summary), (line(""), Some(summary)));
}

#[test]
fn a_folder_cut_short_opens_and_a_damaged_or_newer_one_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let mut bench = Bench::new("", Some(folder.path()));
    bench.step();
    bench.recorder.flush().unwrap();
    let path = folder.path().join("rounds.jsonl");
    let whole = fs::read_to_string(&path).unwrap();
    let open = |text: String| {
        fs::write(&path, text).unwrap();
        Run::open(folder.path()).map_err(|error| error.downcast::<BadInput>().unwrap().message)
    };
    let torn = open(format!("{whole}{{\"round\":1,\"aw")).unwrap();
    assert_eq!((torn.lines.len(), torn.summary), (1, None));
    assert!(open(format!("{whole}[]\n")).unwrap_err().contains("rounds.jsonl, line 2: damaged"));
    assert!(open("{\"format\":2}\n".to_owned()).unwrap_err().contains("has format 2"));
}

#[test]
fn a_run_without_rounds_outlasts_what_a_user_can_undo() {
    let sink = || Victims::Named(vec!["sink".into()]);
    for fault in [Fault::Crash(sink()), Fault::Pause(sink()), Fault::Partition { side: sink(), one_way: false }] {
        let mut bench = Bench::new("", None);
        bench.timetable.accept(Request::Inject { fault, rounds: None }, Round(0), bench.recorder.truth()).unwrap();
        assert_eq!((bench.covered(), bench.recorder.is_over(&bench.timetable)), ([0, 0], false));
    }
    let mut bench = Bench::new("", None);
    bench.recorder.note(Round(0), Note::Died(SINK));
    assert_eq!((bench.covered(), bench.recorder.is_over(&bench.timetable)), ([0], false));
}

#[test]
fn the_summary_says_when_the_testbed_did_not_keep_up() {
    let mut bench = Bench::new("", None);
    bench.recorder.count_late_rounds();
    [(1, A), (1, B), (4, SINK)]
        .into_iter()
        .for_each(|(round, node)| bench.recorder.note(Round(round), Note::Late(node)));
    bench.covered::<10>();
    let mut text = Vec::new();
    bench.recorder.finish(Deliveries::default()).unwrap().print(&mut text, false).unwrap();
    assert!(String::from_utf8(text).unwrap().contains("did not keep up: nodes ran late in 2 of 10 rounds"));
}
