//! When in a round a sensor sees to its cluster.

use wakefield_proto::units::Time;

use crate::sensor::timers::Timers;

/// Elections begin once silent heads have been given up.
pub(super) const ELECT_PHASE: Time = Time::rounds(0.24);
/// A sensor that could not call one at its check tries again. The first sink beacon is slow to reach a large field's edge.
pub(super) const LAST_CALL_PHASE: Time = Time::rounds(0.238);
/// The latest turn at planning whose plan still goes up with this round's report.
pub(super) const LAST_TURN_PHASE: Time = Time::rounds(0.55);
/// After its members' enrolments, so that it knows its ground.
pub(super) const ANNOUNCE_PHASE: Time = Time::rounds(0.7);
/// After the other heads' announcements, which lay the ways to them.
pub(super) const SUMMARY_PHASE: Time = Time::rounds(0.8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Timer {
    /// The next iteration of an election.
    Elect,
    /// A head's turn to wake a sleeper for a hole.
    Mend,
    /// A head's turn to plan.
    Turn,
    /// A head announces itself, if that is due.
    Announce,
    /// A head sends its border summaries, if there is news.
    Summarise,
    /// Under an elected root: the sums go up, whether or not the children's have come.
    Sum,
    /// An elected root sends its beacon.
    Open,
    /// An elected root acts on the round's sums.
    Close,
}

pub(super) type Agenda = Timers<Timer, 8>;

pub(super) fn empty() -> Agenda {
    Timers::new([
        Timer::Elect,
        Timer::Mend,
        Timer::Turn,
        Timer::Announce,
        Timer::Summarise,
        Timer::Sum,
        Timer::Open,
        Timer::Close,
    ])
}
