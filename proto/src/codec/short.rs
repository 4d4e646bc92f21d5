//! Short forms of the three messages that make up most of a calm round. As in 6LoWPAN's header compression, a field
//! that has its usual value is left out.

use serde::{Deserialize, Serialize};

use crate::message::{Hello, Message, Moment, Need, Poll, Route, SinkBeacon, Stage, Stamp};
use crate::units::{NodeId, Round};

/// These follow the version, where a [`Frame`](super::Frame) has its kind.
pub(super) const POLL: u8 = 4;
pub(super) const NOTHING_PENDING: u8 = 5;
pub(super) const NOTHING_PENDING_AGAIN: u8 = 6;
pub(super) const HELLO: u8 = 7;

/// The first try of a poll with no news.
pub(super) fn of_poll(poll: &Poll) -> Option<[u8; 2]> {
    let &Poll { attempt: 0, profile: None, heard, bridge: false, digest: Some(digest) } = poll else { return None };
    Some([heard, digest])
}

pub(super) fn poll(heard: u8, digest: u8) -> Message {
    Message::Poll(Poll { attempt: 0, profile: None, heard, bridge: false, digest: Some(digest) })
}

/// The hello of a sensor that stays awake and passes on the sink's newest beacon, while the goal is met.
#[derive(Serialize, Deserialize)]
pub(super) struct ShortHello {
    boot: u32,
    number: u8,
    clock: Moment,
    sink_boot: u32,
    /// How far these lie behind the clock's round, which is mostly little.
    count: i32,
    epoch: u32,
    stage: Stage,
    cost: f32,
    hops: u16,
    parent: NodeId,
    cluster: NodeId,
    head_cost: Option<f32>,
}

impl ShortHello {
    pub fn of(hello: &Hello) -> Option<Self> {
        let &Hello {
            boot,
            number,
            clock: Some(clock),
            window: None,
            sink_beacon: Some(SinkBeacon { stamp, epoch, stage, need: Need::Met, legacy: None }),
            route: Some(Route { stamp: routed, cost, hops, parent, firm: true }),
            cluster: Some(cluster),
            cost: head_cost,
            leaving: false,
            outlying: false,
            profile: None,
        } = hello
        else {
            return None;
        };
        let round = clock.round().0;
        let (sink_boot, count, epoch) =
            (stamp.boot, round.wrapping_sub(stamp.count) as i32, round.wrapping_sub(epoch.0));
        let short =
            Self { boot, number, clock, sink_boot, count, epoch, stage, cost, hops, parent, cluster, head_cost };
        (stamp == routed && stamp.root == NodeId::SINK).then_some(short)
    }

    pub fn whole(self) -> Message {
        let Self { boot, number, clock, sink_boot, count, epoch, stage, cost, hops, parent, cluster, head_cost } = self;
        let round = clock.round().0;
        let stamp = Stamp { root: NodeId::SINK, boot: sink_boot, count: round.wrapping_sub(count as u32) };
        let epoch = Round(round.wrapping_sub(epoch));
        Message::Hello(Hello {
            boot,
            number,
            clock: Some(clock),
            window: None,
            sink_beacon: Some(SinkBeacon { stamp, epoch, stage, need: Need::Met, legacy: None }),
            route: Some(Route { stamp, cost, hops, parent, firm: true }),
            cluster: Some(cluster),
            cost: head_cost,
            leaving: false,
            outlying: false,
            profile: None,
        })
    }
}
