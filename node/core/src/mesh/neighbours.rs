//! The awake nodes that this one hears, and how well.

use std::num::NonZero;

use wakefield_proto::message::{Hello, Profile, Route};
use wakefield_proto::units::{Antenna, Metres, NodeId, Time};

use crate::link::Radio;
use crate::sorted_map::SortedMap;

/// A link is good if a frame and its acknowledgement both get through this often: about 30% each way.
pub const GOOD_LINK: f32 = 0.08;
/// A silent neighbour is forgotten after this, which is longer than any that is awake keeps quiet.
const MEMORY: Time = Time::rounds(6.0);
/// In dense mode a neighbour says hello only every few rounds.
const MEMORY_OF_A_CROWD: Time = Time::rounds(4.0);
/// A neighbour that acknowledges nothing for a round is left alone until this long after the first try.
const SHUN: Time = Time::rounds(6.0);

/// An `Option<Time>` in half the room. Neighbours' tables are the largest part of a dense network's memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct When(Option<NonZero<u64>>);

impl When {
    pub fn at(time: Time) -> Self {
        Self(NonZero::new(!time.0))
    }

    pub fn get(self) -> Option<Time> {
        self.0.map(|inverse| Time(!inverse.get()))
    }

    /// Unless it is set already.
    pub fn start(&mut self, now: Time) {
        self.0 = self.0.or(Self::at(now).0);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Neighbour {
    pub boot: u32,
    pub profile: Option<Box<Profile>>,
    pub distance: Option<Metres>,
    pub route: Option<Route>,
    pub cluster: Option<NodeId>,
    /// Its HEED cost, if it is a head.
    pub head_cost: Option<f32>,
    pub leaving: bool,
    pub outlying: bool,
    /// As its last hello gave it.
    pub crowd: u8,
    /// When anything last came from it.
    pub heard: Time,
    /// When it last acknowledged a frame.
    pub acknowledged: When,
    /// Since when a probe has gone unacknowledged.
    pub probed: When,
    /// The chance that a frame and its acknowledgement get through, as last estimated.
    pub quality: f32,
}

impl Neighbour {
    pub fn is_child_of(&self, id: NodeId) -> bool {
        self.route.is_some_and(|route| route.parent == id)
    }

    /// It is the sink or a gateway with its link to the sink, from where readings travel at no cost.
    pub fn is_border(&self) -> bool {
        self.route.is_some_and(|route| route.cost == 0.0)
    }

    /// It has let a probe wait for longer than a working link does.
    pub fn is_slow(&self, now: Time) -> bool {
        self.probed.get().is_some_and(|since| now - since > Time::rounds(0.05))
    }

    pub fn is_shunned(&self, now: Time) -> bool {
        self.probed.get().is_some_and(|since| now - since > Time::ROUND)
    }

    pub fn is_good(&self, now: Time) -> bool {
        self.quality >= GOOD_LINK && !self.is_shunned(now)
    }
}

#[derive(Debug, Default)]
pub struct Neighbours {
    table: SortedMap<NodeId, Neighbour>,
    /// The size of the table when its good links were last counted in this round, and their number.
    linked: (usize, u32),
}

impl Neighbours {
    pub fn get(&self, id: NodeId) -> Option<&Neighbour> {
        self.table.get(&id)
    }

    pub fn get_mut(&mut self, id: NodeId) -> Option<&mut Neighbour> {
        self.table.get_mut(&id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Neighbour)> {
        self.table.iter().map(|(&id, neighbour)| (id, neighbour))
    }

    pub(crate) fn prefetch(&self) {
        self.table.prefetch();
    }

    pub fn count(&self) -> usize {
        self.table.len()
    }

    /// Those with a good link. They are counted once a round, and when any come or go.
    pub(super) fn linked(&mut self, now: Time) -> u32 {
        if self.linked.0 != self.count() {
            self.linked = (self.count(), self.table.values().filter(|it| it.is_good(now)).count() as u32);
        }
        self.linked.1
    }

    /// The greatest crowd of this node and those below it.
    pub(super) fn crowd(&self, now: Time, us: NodeId, backlog: usize) -> u8 {
        let lately = || self.table.values().filter(|it| now - it.heard < MEMORY_OF_A_CROWD);
        let below = lately().filter(|it| it.is_child_of(us)).map(|it| it.crowd);
        below.fold((lately().count() + backlog).min(u8::MAX.into()) as u8, u8::max)
    }

    pub fn remove(&mut self, id: NodeId) -> Option<Neighbour> {
        self.table.remove(&id)
    }

    /// An epoch has been released, so those that were leaving are asleep now. Those that carry or hold readings stay on.
    pub fn remove_leaving(&mut self, parent: Option<NodeId>) {
        self.table.retain(|&id, neighbour| !neighbour.leaving || neighbour.outlying || Some(id) == parent);
    }

    /// Takes in a hello. Says whether its sender has just woken or started, and so knows nobody's profile.
    pub(super) fn greet(&mut self, now: Time, radio: &mut Radio, from: NodeId, hello: Hello, beacon: bool) -> bool {
        let neighbour = self.table.get_or_insert_with(from, Neighbour::default);
        let new = neighbour.boot != hello.boot;
        if let Some(profile) = hello.profile.filter(|profile| profile.id == from) {
            neighbour.distance = Some(radio.antenna.distance(&profile.antenna));
            neighbour.profile = Some(profile);
        }
        let restarted = new && neighbour.boot != 0;
        neighbour.quality = match beacon {
            true => radio.estimates.hear_hello(from, hello.number, restarted),
            false => radio.estimates.quality(from),
        };
        (neighbour.boot, neighbour.heard, neighbour.route) = (hello.boot, now, hello.route);
        (neighbour.cluster, neighbour.leaving, neighbour.outlying) = (hello.cluster, hello.leaving, hello.outlying);
        neighbour.crowd = hello.window.map_or(0, |window| window.crowd);
        neighbour.head_cost = hello.cost.filter(|_| hello.cluster == Some(from));
        new
    }

    /// Keeps the profile of no neighbour but a parent, a child, a head or a member. A probe brings it back if need be.
    pub fn forget_profile_if_remote(&mut self, id: NodeId, us: NodeId, parent: Option<NodeId>) {
        let is_remote = |it: &&mut Neighbour| !it.is_child_of(us) && it.head_cost.is_none() && it.cluster != Some(us);
        self.table
            .get_mut(&id)
            .filter(is_remote)
            .filter(|_| parent != Some(id))
            .into_iter()
            .for_each(|it| it.profile = None);
    }

    /// Forgets those long silent.
    pub(super) fn start_round(&mut self, now: Time) {
        self.linked = (0, 0);
        self.table.retain(|_, neighbour| {
            if neighbour.probed.get().is_some_and(|since| now - since > SHUN) {
                neighbour.probed = When::default();
            }
            now - neighbour.heard < MEMORY
        });
    }

    /// This node was frozen for so long, which is nobody else's silence.
    pub(super) fn excuse(&mut self, span: Time) {
        self.table.values_mut().for_each(|neighbour| neighbour.heard = neighbour.heard + span);
    }

    /// This node has moved.
    pub fn measure_from(&mut self, antenna: &Antenna) {
        for neighbour in self.table.values_mut() {
            neighbour.distance = neighbour.profile.as_ref().map(|profile| antenna.distance(&profile.antenna));
        }
    }
}
