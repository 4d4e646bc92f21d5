use rand::Rng;

use super::*;
use crate::coverage::Sight;
use crate::fault::Lie;
use crate::message::*;
use crate::random::stream;
use crate::reading::Aggregate;
use crate::reason::Reason;
use crate::units::{Antenna, Joules, Metres, NodeId, Point, Round};

/// A line of hex for each of `frames`, as this wire version has it. Once that is released, a change is a new version.
const FIXED: &str = include_str!("../../fixtures/2/frames.hex");
const VERSION_1: &str = include_str!("../../fixtures/1/frames.hex");

fn profile() -> Profile {
    let antenna = Antenna { place: Some(Point { x: 12.5, y: -3.0 }), range: Some(Metres(28.0)) };
    Profile { id: NodeId(300), antenna, sight: Sight::Range(Metres(14.0)), energy: 41.5, draw: None, edition: 7 }
}

fn hello(stage: Stage, need: Need) -> Message {
    let stamp = Stamp { root: NodeId(7), boot: 2, count: 900 };
    Message::Hello(Hello {
        window: Some(Window { since: Round(6), doublings: [2, 0], crowd: 9 }),
        boot: 3,
        number: 9,
        clock: Some(Moment(409_700)),
        sink_beacon: Some(SinkBeacon::new(
            stamp,
            Round(90),
            stage,
            need,
            Legacy { price: 2e-9, coverable: 4900, adrift: 70 },
        )),
        route: Some(Route { stamp, cost: 2.5, hops: 2, parent: NodeId(4), firm: true }),
        cluster: Some(NodeId(300)),
        cost: Some(196.0),
        leaving: false,
        outlying: true,
        profile: Some(Box::new(profile())),
    })
}

/// One in round 100 that has a short form.
fn calm_hello(count: u32, epoch: u32) -> Message {
    let Message::Hello(hello) = hello(Stage::Released { pass: 3 }, Need::Met) else { unreachable!() };
    let stamp = Stamp { root: NodeId::SINK, boot: 2, count };
    Message::Hello(Hello {
        sink_beacon: hello.sink_beacon.map(|it| SinkBeacon { stamp, epoch: Round(epoch), legacy: None, ..it }),
        route: hello.route.map(|it| Route { stamp, ..it }),
        window: None,
        outlying: false,
        profile: None,
        ..hello
    })
}

/// Every kind of message, with every kind of stage, need, advice, notice, news and order.
fn messages() -> Vec<Message> {
    let (epoch, id, note) = (Round(90), NodeId(5), Note::from(&profile()));
    let bounds = Bounds::around(Point { x: 1.0, y: 2.0 }, Metres(14.0));
    let flood = |notice| Message::Flood(Flood { origin: id, serial: 77, hops: 1, bounds, notice });
    let orders = vec![
        Order::Serve { epoch, parent: Some(id), reason: Reason::Relay { of: id } },
        Order::Rest { epoch },
        Order::Wake(Reason::Mending { by: id, lost: id }),
        Order::Confirm { boot: 1, first: 10, count: 2 },
        Order::Describe,
    ];
    let answer = |advice, orders| {
        Message::Answer(Answer {
            attempt: 2,
            clock: Moment(5),
            window: None,
            cluster: Some(id),
            advice,
            serial: 1,
            orders,
        })
    };
    let (profiles, awake, planned) = (vec![profile()], vec![id], vec![NodeId(300)]);
    let summary =
        BorderSummary { serial: 9, bounds: Some(bounds), profiles, awake, epoch: Some(epoch), planned, lacking: true };
    let readings = vec![RawReading { round: epoch, channel: 1, value: 19.25 }];
    let news = vec![
        News::Card(Box::new(Card {
            profile: profile(),
            name: "süd 7".into(),
            battery: Joules(60.0),
            dropped: 1,
            failed: 2,
        })),
        News::ChildTable(ChildTable {
            serial: 4,
            poll_parent: note,
            cluster: Some(id),
            reason: Reason::NoOrder,
            sleepy_children: vec![note],
        }),
        News::Links { sensor: id, hears: vec![(NodeId(0), 125)] },
        News::Plan { head: id, epoch, pass: 3, sensors: vec![id] },
        News::Hole { sensor: id, empty: true },
        News::Woke { head: id, sensor: NodeId(6) },
    ];
    let plans = Some(PlanSums { pass: 3, size: 8, unplanned: 1, cost: 2e-6, covered: 880, coverable: 950 });
    let bid = Box::new(Bid { sleeper: profile(), lost: id, wanted: 120, gain: 90 });
    let present = vec![Presence { id, parent: NodeId::SINK, head: true, serving: false, child_table: 4 }];
    let subtree = Some(Changes { whole: false, present, gone: vec![NodeId(6)], digest: [1, 2, 3, 4] });
    vec![
        hello(Stage::Waiting, Need::WakeAll),
        hello(
            Stage::Planning { pass: 3, passes: 16, price: 1.5e-9, trim: Some(Trim { head: id, surplus: -40 }) },
            Need::Short { points: 300 },
        ),
        hello(Stage::Committed { pass: 3, switch: Round(104) }, Need::Search),
        hello(Stage::Released { pass: 3 }, Need::Met),
        Message::Probe,
        Message::Claim { cost: 196.0, settled: true },
        Message::Seek,
        Message::Offer(Offer {
            profile: Profile { sight: Sight::Listed(vec![1, 400]), ..profile() },
            led: true,
            root: Some(id),
            clusterless: true,
        }),
        Message::Poll(Poll { attempt: 2, profile: Some(Box::new(profile())), heard: 1, bridge: true, digest: None }),
        Message::Poll(Poll { attempt: 0, profile: None, heard: 1, bridge: false, digest: Some(9) }),
        Message::NothingPending { again: false },
        Message::NothingPending { again: true },
        calm_hello(100, 90),
        calm_hello(u32::MAX, 7_000),
        answer(Advice::Stay, orders),
        answer(Advice::Hold, Vec::new()),
        answer(Advice::Seek, Vec::new()),
        answer(Advice::Leave, Vec::new()),
        answer(Advice::Introduce, Vec::new()),
        Message::Enrol(Enrolment { poll_parent: profile(), sleepy_children: vec![profile()] }),
        flood(Notice::Head),
        flood(Notice::Hole { sensor: Box::new(profile()), was_head: true }),
        flood(Notice::Bid(bid.clone())),
        flood(Notice::Woke(bid)),
        Message::Mail(Mail { from: id, to: NodeId(6), hops: 2, summary: Box::new(summary) }),
        Message::Readings(Readings {
            boot: 1,
            sent: epoch,
            aggregates: vec![(epoch, 0, Aggregate::of(20.5))],
            raw: vec![RawBatch { sensor: id, boot: 1, first: 10, readings }],
        }),
        Message::Report(Report { height: 2, late: true, subtree, news }),
        Message::ReadingsAndReport(Readings::default(), CalmReport { height: 2, digest: [1, 2, 3, 4] }),
        Message::Resync,
        Message::Policy { serial: 7, bytes: vec![1, 2, 3] },
        Message::Suspicion(Suspicion::Suspects(vec![Suspect { sensor: id, lie: Lie::Route, rounds: 500 }])),
        Message::Suspicion(Suspicion::Query { count: 900, sensors: vec![id] }),
        Message::Suspicion(Suspicion::Reply { count: 900, sensor: id, parent: NodeId(4) }),
        Message::Down(vec![Parcel { via: id, to: NodeId(6), order: Order::Describe }]),
        Message::Sums(Sums {
            awake: 9,
            asleep: 60,
            relays: 1,
            staying: 8,
            serving: 7,
            weakest: Some(300),
            watched: 900,
            plans,
        }),
    ]
}

fn frames() -> Vec<Frame> {
    let ticket = Ticket { boot: 2, number: 70_000 };
    let part = Part { ticket, index: 1, count: 3, sure: true, data: false, bytes: vec![1, 2, 3] };
    let others =
        [Frame::Sure(3, ticket, Message::Probe), Frame::Part(3, part), Frame::Ack { attempt: 3, ticket, data: true }];
    messages().into_iter().map(Frame::Once).chain(others).collect()
}

fn bytes_of(frame: &Frame) -> Vec<u8> {
    encode(&match frame {
        Frame::Once(message) => Frame::Once(message),
        Frame::Sure(attempt, ticket, message) => Frame::Sure(*attempt, *ticket, message),
        Frame::Part(attempt, part) => Frame::Part(*attempt, part.clone()),
        &Frame::Ack { attempt, ticket, data } => Frame::Ack { attempt, ticket, data },
    })
}

fn unhexed(line: &str) -> Vec<u8> {
    (0..line.len()).step_by(2).map(|at| u8::from_str_radix(&line[at..at + 2], 16).unwrap()).collect()
}

#[test]
fn every_kind_of_frame_is_read_and_written_as_this_version_fixed_it() {
    let hex = |frame| bytes_of(frame).iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "\n";
    assert_eq!(frames().iter().map(hex).collect::<String>(), FIXED.replace('\r', ""));
    FIXED.lines().zip(frames()).for_each(|(line, frame)| assert_eq!(decode(&unhexed(line)), Ok(frame)));
}

#[test]
fn the_frames_of_the_first_release_are_refused_by_their_version() {
    VERSION_1.lines().for_each(|line| assert_eq!(decode(&unhexed(line)), Err(Refusal::Version(1))));
}

#[test]
fn a_try_is_numbered_without_encoding_its_frame_again() {
    for frame in frames() {
        if let Frame::Sure(..) | Frame::Part(..) = frame {
            let mut bytes = bytes_of(&frame);
            set_attempt(&mut bytes, 255);
            assert!(matches!(decode(&bytes), Ok(Frame::Sure(255, ..) | Frame::Part(255, _))));
        }
    }
}

#[test]
fn another_version_a_cut_frame_and_a_padded_one_are_refused() {
    for bytes in frames().iter().map(bytes_of) {
        assert_eq!(decode(&[&[WIRE_VERSION + 1], &bytes[1..]].concat()), Err(Refusal::Version(WIRE_VERSION + 1)));
        assert_eq!(decode(&[&bytes[..], &[0]].concat()), Err(Refusal::Malformed));
        (0..bytes.len()).for_each(|cut| assert_eq!(decode(&bytes[..cut]), Err(Refusal::Malformed)));
    }
}

#[test]
fn numbers_that_no_node_could_mean_are_refused() {
    let nowhere = Antenna { place: Some(Point { x: f64::NAN, y: 0.0 }), range: None };
    let offer = |profile| Message::Offer(Offer { profile, led: true, root: None, clusterless: false });
    for message in [
        Message::Claim { cost: f32::NAN, settled: true },
        hello(Stage::Planning { pass: 1, passes: 0, price: -1.0, trim: None }, Need::Met),
        offer(Profile { antenna: nowhere, ..profile() }),
        offer(Profile { energy: f32::INFINITY, ..profile() }),
    ] {
        assert_eq!(decode(&encode(&Frame::Once(&message))), Err(Refusal::Malformed));
    }
}

#[test]
fn a_list_that_claims_more_than_came_is_refused() {
    let mut bytes = encode(&Frame::Once(&Message::Down(Vec::new())));
    bytes.pop();
    bytes.extend([253, 255, 255, 255, 255, 255, 255, 255, 127]);
    assert_eq!(decode(&bytes), Err(Refusal::Malformed));
}

#[test]
fn the_fullest_part_fits_a_datagram() {
    let ticket = Ticket { boot: u32::MAX, number: u64::MAX };
    let (index, count, bytes) = (MAX_PARTS as u16 - 1, MAX_PARTS as u16, vec![255; PART_BYTES]);
    let part = Frame::Part(u8::MAX, Part { ticket, index, count, sure: true, data: true, bytes });
    assert_eq!(decode(&bytes_of(&part)), Ok(part));
}

#[test]
fn whatever_a_mangled_frame_decodes_to_survives_another_round_trip() {
    let (mut rng, originals) = (stream(1, "mangling", 0), frames().iter().map(bytes_of).collect::<Vec<_>>());
    let mut decoded = 0;
    for _ in 0..200_000 {
        let mut bytes = originals[rng.random_range(0..originals.len())].clone();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..bytes.len());
            match rng.random_range(0..6) {
                0 => bytes.insert(at, rng.random()),
                1 if bytes.len() > 1 => drop(bytes.remove(at)),
                2 => bytes[at] = rng.random_range(250..=255),
                _ => bytes[at] = rng.random(),
            }
        }
        if let Ok(frame) = decode(&bytes) {
            decoded += 1;
            assert_eq!(decode(&bytes_of(&frame)), Ok(frame));
        }
    }
    assert!(decoded > 10_000, "only {decoded} got past the decoder");
}

#[test]
fn a_batch_is_split_into_frames_that_fit_whatever_its_numbers() {
    let readings = vec![RawReading { round: Round(u32::MAX), channel: u8::MAX, value: 0.1 }; 20];
    let batch = RawBatch { sensor: NodeId(u32::MAX), boot: u32::MAX, first: 1 << 40, readings };
    let mut spans = Vec::new();
    for readings in batch.in_frames_of(crate::machine::MAX_FRAME_PAYLOAD) {
        spans.push((readings.raw[0].first - batch.first, readings.raw[0].readings.len()));
        assert!(encode(&Frame::Once(&Message::Readings(readings))).len() <= crate::machine::MAX_FRAME_PAYLOAD);
    }
    assert_eq!(spans, [(0, 6), (6, 6), (12, 6), (18, 2)]);
}
