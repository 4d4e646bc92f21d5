//! When sleepers poll, and how a poll parent can tell that one has nothing to learn.
//!
//! A poll parent knows when a child's next poll would come, as in WiseMAC (El-Hoiydi and Decotignie, 2004). So it can
//! answer in that window unasked, which halves the frames and delays no order.

use wakefield_proto::message::{Moment, Poll};
use wakefield_proto::random::mix;
use wakefield_proto::units::{NodeId, Round, Time};

/// Polls begin at this phase, after heads have had their turn at any hole, and spread over a tenth of a round.
pub const POLL_PHASE: Time = Time::rounds(0.38);
pub const POLL_SPREAD: Time = Time::rounds(0.1);
/// A poll that is further off its time shows a clock that needs setting: the error that clocks let pass, and two hops.
const PUNCTUAL: Time = Time::rounds(0.012);
/// Every sleeper polls in the rounds that this divides, to show that it lives.
const KEEP_ALIVE: u32 = 8;

/// Where no channel is shared, all the sleepy children of a node poll at once, so that its host wakes it only once.
pub fn poll_phase(poll_parent: NodeId) -> Time {
    POLL_PHASE + Time(mix(poll_parent.0.into()) % POLL_SPREAD.0)
}

/// For [`Poll::digest`]. A wrong belief passes in one round of 256.
pub fn digest(round: Round, cluster: Option<NodeId>) -> u8 {
    mix(u64::from(round.0) << 32 | u64::from(cluster.map_or(u32::MAX, |head| head.0))) as u8
}

/// The digest of the poll that a sleeper which is up to date now would send in the next round, unless it has to send that.
pub(super) fn spared_poll(round: Round, cluster: Option<NodeId>) -> Option<u8> {
    let next = round + 1;
    (!next.0.is_multiple_of(KEEP_ALIVE)).then(|| digest(next, cluster))
}

/// Whether the sleeper knows this time and cluster of its poll parent's already.
pub(super) fn is_up_to_date(poll: &Poll, poll_parent: NodeId, clock: Moment, cluster: Option<NodeId>) -> bool {
    let phase = clock.0 % Moment::PER_ROUND * Time::ROUND.0 / Moment::PER_ROUND;
    poll.digest == Some(digest(clock.round(), cluster)) && phase.abs_diff(poll_phase(poll_parent).0) <= PUNCTUAL.0
}
