//! What the sink asks of the field while the goal is missed, from a nudge to waking everyone.

use wakefield_proto::message::Need;

use super::census::{Age, Census};
use super::outputs::Standing;

/// Rounds that the heads get to mend a hole unprompted, and before a rally.
const SHORT_AFTER: u32 = 3;
const RALLY_AFTER: u32 = 6;
/// A rally ends once nobody has woken for longer than a dormant sleeper takes to look around.
const RALLY_QUIET: u32 = 6;
/// Rounds between rallies that have not helped. The pause doubles from the first to the longest.
const FIRST_PAUSE: u32 = 40;
const LONGEST_PAUSE: u32 = 160;
/// After so many rounds at the goal, earlier rallies are forgotten.
const RECOVERED_AFTER: u32 = 20;

#[derive(Debug, Default)]
pub(super) struct Alarm {
    /// Rounds in a row that have missed the goal, or met it.
    missed: u32,
    met: u32,
    /// During a rally: the most that have been awake, and when that was first so.
    rally: Option<(usize, Age)>,
    pause: u32,
    next_rally: Age,
}

impl Alarm {
    pub fn need(&self, census: &Census) -> Need {
        match self.missed {
            _ if self.rally.is_some() => Need::Rally,
            ..SHORT_AFTER if census.misses_anyone() => Need::Search,
            ..SHORT_AFTER => Need::Met,
            _ if census.watched() < census.within_reach() => Need::Short,
            _ => Need::Search,
        }
    }

    pub fn is_rallying(&self) -> bool {
        self.rally.is_some()
    }

    /// Says whether a rally begins.
    pub fn close_round(&mut self, census: &Census) -> bool {
        (self.missed, self.met) = match census.watched() < census.goal() {
            true => (self.missed.saturating_add(1), 0),
            false => (0, self.met.saturating_add(1)),
        };
        if self.met == RECOVERED_AFTER {
            (self.pause, self.next_rally) = (0, 0);
        }
        if let Some((most, since)) = self.rally {
            let awake = census.count(Standing::Awake);
            self.rally = if awake > most { Some((awake, census.age)) } else { self.rally };
            self.rally.take_if(|_| awake <= most && census.age - since >= RALLY_QUIET);
            return false;
        }
        let hopeful = || census.watched() < census.within_reach() || census.misses_anyone();
        self.missed >= RALLY_AFTER && census.age >= self.next_rally && hopeful() && self.call_rally(census)
    }

    /// Begins a rally, unless nobody sleeps or the last one is too recent.
    pub fn call_rally(&mut self, census: &Census) -> bool {
        let begins = census.age >= self.next_rally && census.count(Standing::Asleep) > 0;
        if begins {
            self.pause = (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            (self.rally, self.next_rally) = (Some((0, census.age)), census.age + self.pause);
        }
        begins
    }
}
