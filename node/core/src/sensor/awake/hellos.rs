//! When an awake sensor says hello, and when it may keep quiet.

use wakefield_proto::units::NodeId;

use crate::mesh::Status;
use crate::sensor::policy::Policy;
use crate::sensor::stack::Node;

/// A bound on the hellos of one round, however routes change.
const MAX_HELLOS: u8 = 6;
const MAX_HELLOS_IN_DENSE_MODE: u8 = 2;
/// While all are awake, a sensor that nobody depends on says hello only once in so many rounds.
const QUIET_EVERY: u32 = 4;
/// A sensor that has just woken shows its profile for this many rounds, and then once in so many.
const FIRST_ROUNDS: u32 = 2;
const PROFILE_EVERY: u32 = 64;

#[derive(Debug, Default)]
pub(super) struct Hellos {
    /// Those sent in this round.
    sent: u8,
    /// The parent and the head that the last one named.
    named: (Option<NodeId>, Option<NodeId>),
}

impl Hellos {
    pub fn start_round(&mut self, node: &mut Node<'_>) {
        self.sent = 0;
        node.stack.mesh.profile_due |= node.stack.age <= FIRST_ROUNDS || node.stack.age.is_multiple_of(PROFILE_EVERY);
    }

    pub fn none_sent(&self) -> bool {
        self.sent == 0
    }

    /// Says hello with news that has to spread, whatever has been said in this round.
    pub fn insist(&mut self, node: &mut Node<'_>, policy: &dyn Policy) {
        self.sent = self.sent.min(1);
        self.greet(node, policy);
    }

    pub fn greet(&mut self, node: &mut Node<'_>, policy: &dyn Policy) {
        let most = if node.stack.mesh.is_dense() { MAX_HELLOS_IN_DENSE_MODE } else { MAX_HELLOS };
        if self.sent < most && !self.is_needless(node, policy) {
            self.sent += 1;
            self.named = (node.stack.router.route.map(|route| route.parent), policy.cluster());
            let (status, profile) = (status(node, policy), node.device.profile());
            node.stack.mesh.greet(&mut node.device.radio, status, profile);
        }
    }

    /// Whether a hello would tell nobody anything that they need.
    fn is_needless(&self, node: &Node<'_>, policy: &dyn Policy) -> bool {
        let (us, stack) = (node.id(), &*node.stack);
        let parent = stack.router.route.map(|route| route.parent);
        let is_settled = stack.age > FIRST_ROUNDS && parent.is_some() && parent == stack.router.parent;
        // On a busy host, the hellos of those that still wait for a route are what keeps it from coming.
        (is_settled || node.device.radio.pace.is_congested())
            && stack.all_are_awake()
            && !node.device.rules().measured_links
            && !stack.age.wrapping_add(us.0).is_multiple_of(QUIET_EVERY)
            && self.named == (parent, policy.cluster())
            && policy.cluster() != Some(us)
            && !policy.will_serve(stack)
            && !stack.sink_beacons.released_in_this_round()
            && !stack.mesh.neighbours.iter().any(|(_, it)| it.is_child_of(us))
    }
}

pub(super) fn status(node: &Node<'_>, policy: &dyn Policy) -> Status {
    let leaving = policy.is_leaving(node);
    Status {
        clock: node.device.knows_the_time().then(|| node.device.clock.moment(node.now)),
        sink_beacon: node.stack.sink_beacon(),
        route: node.stack.router.route,
        cluster: policy.cluster(),
        cost: policy.head_cost(),
        leaving,
        outlying: leaving
            && (policy.relays_for(node).is_some() || node.device.has_raw_channel() && node.stack.is_outlying(node.now)),
    }
}
