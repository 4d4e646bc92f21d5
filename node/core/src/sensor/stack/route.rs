//! Choosing a parent: the one that the sink's tree gives, or else the cheapest way down the gradient.
//!
//! A sensor takes a route only if it brings a newer sink beacon, or the same sink beacon at a lower cost than the
//! sensor has itself announced. No loop can form that way (Perkins and Bhagwat, 1994). A route to a better root
//! replaces any other, as in IEEE 802.1D's spanning tree.

use wakefield_proto::energy::EnergyModel;
use wakefield_proto::message::{Route, Stamp};
use wakefield_proto::units::{Metres, NodeId, Time};

use crate::link::Radio;
use crate::mesh::{Neighbour, Neighbours};
use crate::sorted_map::SortedMap;

/// A rival must be this much cheaper than the parent, or routes would flap. Estimates of lossy links are noisier, and
/// get three times the margin.
const LOYALTY: f32 = 0.85;
/// After this long without a sink beacon, stamps are forgotten: a sink that lost its state counts from 1 again.
const AMNESTY: Time = Time::rounds(16.0);
/// The rounds that one probe gets before another neighbour is tried.
const PROBE_PAUSE: f64 = 0.07;
/// A new link may take this long when a whole host's nodes dial at once. A second try would slow it further.
const LINKING: Time = Time::rounds(3.0);
/// A parent that the sink gives may take this long to wake and be heard.
const GRACE: Time = Time::rounds(3.0);
/// Where the sink picks no relays, a sensor that was to sleep stays awake for those who route through it. It adds this to a
/// route's cost, which outweighs any detour; and as much again for each time that its battery falls short of an epoch.
const RELAY_WEIGHT: f64 = 64.0;
const RELAY_ROUNDS: f64 = 100.0;

/// What the choice of a parent looks at.
pub(crate) struct Scene<'a> {
    pub now: Time,
    pub radio: &'a Radio,
    pub neighbours: &'a Neighbours,
    pub energy: &'a EnergyModel,
    pub leaving: bool,
    pub rounds_left: f64,
    /// The sink, if it is the root, picks the relays.
    pub has_epochs: bool,
    /// All around are awake and most will soon sleep, so any parent will do, and no new link is worth setting up.
    pub content: bool,
}

/// What the sensor has to do about its route.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Chore {
    /// Tell the neighbours: it has a newer sink beacon, another parent, or no route any more.
    pub announce: bool,
    /// Find out whether this neighbour hears it.
    pub probe: Option<NodeId>,
}

/// The newest stamp that a sensor has announced, at its lowest cost, and when that stamp came.
#[derive(Clone, Copy, Debug)]
struct Announced {
    stamp: Stamp,
    cost: f32,
    since: Time,
}

#[derive(Debug, Default)]
pub(crate) struct Router {
    /// Kept while that neighbour lives, even if it has no route.
    pub parent: Option<NodeId>,
    pub route: Option<Route>,
    /// By root. It outlasts the route, or echoes of a root that is gone would go round for ever.
    announced: SortedMap<NodeId, Announced>,
    /// The parent that it was told to take, and when.
    preferred: Option<(NodeId, Time)>,
    /// The neighbour whose sink beacon it waits for in this round.
    pub wanted: Option<NodeId>,
    /// Early in a round it ignores the sink beacons of others, so that the wanted one's can still be newer.
    patient: bool,
    /// Without a route, it probes no further neighbour before this.
    next_probe: Time,
}

impl Router {
    pub fn root(&self) -> Option<NodeId> {
        self.route.map(|route| route.stamp.root)
    }

    pub fn route_to_sink(&self) -> Option<Route> {
        self.route.filter(|route| route.stamp.root == NodeId::SINK)
    }

    /// The sensor is its part's root, and sends a beacon with this stamp.
    pub fn lead(&mut self, now: Time, stamp: Stamp) {
        self.announced.insert(stamp.root, Announced { stamp, cost: 0.0, since: now });
        (self.parent, self.route) = (None, Some(Route { stamp, cost: 0.0, hops: 0, parent: stamp.root, firm: true }));
    }

    pub fn prefer(&mut self, now: Time, parent: Option<NodeId>) {
        self.preferred = parent.map(|parent| (parent, now));
    }

    pub fn start_round(&mut self, scene: &Scene<'_>) -> Chore {
        self.announced.retain(|_, announced| scene.now - announced.since <= AMNESTY);
        let preferred = self.preferred.filter(|&(id, since)| match scene.neighbours.get(id) {
            _ if scene.now - since < GRACE => true,
            Some(it) => scene.is_live(it) && !it.is_shunned(scene.now) && it.route.is_some_and(|route| route.firm),
            None => false,
        });
        let linked = |id, route: &Route| {
            route.firm && scene.neighbours.get(id).is_some_and(|it| it.acknowledged.get().is_some())
        };
        let lasts = |route: &Route| route.firm || scene.leaving;
        let kept = || self.route.filter(lasts).map(|route| route.parent).or_else(|| self.cheapest(scene, linked));
        let settled = preferred.map(|(id, _)| id).or_else(|| scene.content.then(kept).flatten());
        self.wanted = settled.or_else(|| self.cheapest(scene, |_, _| true));
        self.patient = true;
        // If each waited for the beacon before it probed, a new tree would carry that at a third of its speed.
        Chore { announce: false, probe: preferred.map(|(id, _)| id).filter(|&id| !scene.is_two_way(id)) }
    }

    pub fn is_renewed_since(&self, start: Time) -> bool {
        self.root().and_then(|root| self.announced.get(&root)).is_some_and(|announced| announced.since >= start)
    }

    /// Whether a hello or an acknowledgement from this neighbour could change the route.
    pub fn heeds(&self, id: NodeId) -> bool {
        self.route_to_sink().is_none() || [self.parent, self.wanted].contains(&Some(id))
    }

    /// Stops waiting for the wanted neighbour. A parent whose sink beacon is `lag` behind another's is given up.
    pub fn lose_patience(&mut self, scene: &Scene<'_>, lag: u32) -> Chore {
        self.patient = false;
        if let (Some(route), Some(parent)) = (self.route, self.parent)
            && self.offer(scene, parent).is_none_or(|offer| !offer.stamp.is_newer_than(&route.stamp))
        {
            let behind = Stamp { count: route.stamp.count.saturating_add(lag - 1), ..route.stamp };
            self.wanted = self.cheapest(scene, |_, offer| offer.stamp.is_newer_than(&behind)).or(self.wanted);
        }
        self.update(scene)
    }

    pub fn update(&mut self, scene: &Scene<'_>) -> Chore {
        let before = self.route.map(|route| (route.stamp, route.parent));
        self.drop_failed_parent(scene);
        let mut probe = None;
        if let Some(wanted) = self.wanted.filter(|&id| self.offer(scene, id).is_some()) {
            if scene.is_two_way(wanted) { self.take(scene, wanted) } else { probe = Some(wanted) }
        }
        if !(self.patient && self.wanted.is_some()) {
            self.route.inspect(|route| self.take(scene, route.parent));
            if self.route_to_sink().is_none() {
                probe = self.look_for_a_better_root(scene, probe);
            }
        }
        let unlinked = |id: &mut NodeId| scene.neighbours.get(*id).is_some_and(|it| it.acknowledged.get().is_none());
        probe.take_if(|id| scene.content && unlinked(id) && scene.awaits_a_link());
        Chore { announce: before != self.route.map(|route| (route.stamp, route.parent)), probe }
    }

    /// Takes a route to a better root than it has, if it has any, over a link that is known to work. Or else gives
    /// the neighbour to probe.
    fn look_for_a_better_root(&mut self, scene: &Scene<'_>, wanted: Option<NodeId>) -> Option<NodeId> {
        let better = |id| self.offer(scene, id).is_some_and(|it| self.root().is_none_or(|root| it.stamp.root < root));
        if let Some(proven) = self.cheapest(scene, |id, _| better(id) && scene.is_two_way(id)) {
            self.take(scene, proven);
            return wanted;
        }
        if scene.now < self.next_probe {
            return wanted;
        }
        // One probe at a time, unless those out have gone unanswered for too long to wait.
        let slow = |id| !self.patient && scene.neighbours.get(id).is_some_and(|it| it.is_slow(scene.now));
        let probe = self.cheapest(scene, |id, _| better(id) && !slow(id)).or(wanted);
        if probe.is_some() {
            self.next_probe = scene.now + scene.radio.pace.stretched(PROBE_PAUSE);
        }
        probe
    }

    fn drop_failed_parent(&mut self, scene: &Scene<'_>) {
        let parent = self.parent.and_then(|id| scene.neighbours.get(id)).filter(|parent| scene.is_live(parent));
        if let Some(root) = self.root().filter(|&root| root != scene.radio.id) {
            let theirs = parent.and_then(|parent| parent.route);
            let leads_on = theirs.is_some_and(|route| route.parent != scene.radio.id && route.stamp.root <= root);
            let stale = self.announced.get(&root).is_none_or(|announced| scene.is_stale(announced));
            if !leads_on || stale || !self.parent.is_some_and(|id| scene.is_two_way(id)) {
                self.route = None;
            }
        }
        self.parent.take_if(|_| parent.is_none());
    }

    /// A neighbour's route, if this sensor may take it.
    fn offer(&self, scene: &Scene<'_>, id: NodeId) -> Option<Route> {
        let route = scene.neighbours.get(id).and_then(|neighbour| scene.route_of(neighbour))?;
        let kept = self.route.is_some_and(|own| own.parent == id && own.stamp == route.stamp);
        // A stamp that has gone stale is no route, however cheap.
        let cheaper = |own: &Announced| route.stamp == own.stamp && route.cost < own.cost && !scene.is_stale(own);
        let feasible = (self.announced.get(&route.stamp.root))
            .is_none_or(|own| route.stamp.is_newer_than(&own.stamp) || cheaper(own));
        let suits = route.stamp.root != scene.radio.id && self.root().is_none_or(|root| route.stamp.root <= root);
        // A gateway adds up no sums, so it stays out of an elected root's tree.
        let allowed = route.stamp.root == NodeId::SINK || scene.radio.backhaul.is_empty();
        (kept || (feasible && suits && allowed)).then_some(route)
    }

    fn take(&mut self, scene: &Scene<'_>, parent: NodeId) {
        let (Some(offer), Some(neighbour)) = (self.offer(scene, parent), scene.neighbours.get(parent)) else { return };
        let (stamp, relays) = (offer.stamp, scene.leaving && !(scene.has_epochs && offer.stamp.root == NodeId::SINK));
        let relaying = if relays { RELAY_WEIGHT * (1.0 + RELAY_ROUNDS / scene.rounds_left.max(1.0)) } else { 0.0 };
        let cost = (offer.cost + scene.weight(parent, neighbour) + relaying as f32).min(f32::MAX);
        match self.announced.get_mut(&stamp.root) {
            Some(announced) if announced.stamp == stamp => announced.cost = announced.cost.min(cost),
            _ => self.announced.insert(stamp.root, Announced { stamp, cost, since: scene.now }),
        }
        let (hops, firm) = (offer.hops.saturating_add(1), offer.firm && !scene.leaving);
        (self.parent, self.route) = (Some(parent), Some(Route { stamp, cost, hops, parent, firm }));
    }

    /// The best neighbour with a route that `suits`. A sensor that stays awake wants a firm one, after the best root.
    fn cheapest(&self, scene: &Scene<'_>, suits: impl Fn(NodeId, &Route) -> bool) -> Option<NodeId> {
        let loyalty = if scene.radio.estimates.is_lossy() { LOYALTY * LOYALTY * LOYALTY } else { LOYALTY };
        let scored = scene.neighbours.iter().filter_map(|(id, neighbour)| {
            let route = scene.route_of(neighbour).filter(|route| suits(id, route))?;
            let weight = scene.weight(id, neighbour) * if self.parent == Some(id) { loyalty } else { 1.0 };
            Some(((route.stamp.root, !route.firm && !scene.leaving), route.cost + weight, id))
        });
        scored.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(.., id)| id)
    }
}

impl Scene<'_> {
    fn is_live(&self, neighbour: &Neighbour) -> bool {
        self.now - neighbour.heard <= self.radio.silence_limit()
    }

    fn is_stale(&self, announced: &Announced) -> bool {
        self.now - announced.since > self.radio.silence_limit() + Time::ROUND
    }

    fn awaits_a_link(&self) -> bool {
        self.neighbours.iter().any(|(_, it)| it.probed.get().is_some_and(|since| self.now - since < LINKING))
    }

    fn is_two_way(&self, id: NodeId) -> bool {
        let acknowledged = self.neighbours.get(id).and_then(|neighbour| neighbour.acknowledged.get());
        acknowledged.is_some_and(|at| self.now - at <= self.radio.silence_limit() + Time::ROUND)
    }

    fn route_of(&self, neighbour: &Neighbour) -> Option<Route> {
        let usable = self.is_live(neighbour) && !neighbour.is_shunned(self.now);
        neighbour.route.filter(|route| usable && route.parent != self.radio.id)
    }

    /// A hop's energy as a multiple of the shortest possible hop's, times the tries that it is expected to take (ETX).
    fn weight(&self, id: NodeId, neighbour: &Neighbour) -> f32 {
        if self.radio.backhaul.contains(&id) {
            return 0.0;
        }
        let hop = |distance| (self.energy.send(0, distance) + self.energy.receive(0)).0;
        let distance = neighbour.distance.or(self.radio.antenna.range).unwrap_or_default();
        let ratio = hop(distance) / hop(Metres(0.0));
        let energy = if ratio.is_finite() { ratio } else { 1.0 + self.energy.attenuation(distance) };
        (energy as f32).min(1e9) / neighbour.quality.max(0.001)
    }
}
