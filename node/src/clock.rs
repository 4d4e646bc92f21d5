//! A machine's own time, kept from the monotonic clock. The date plays no part.

use std::time::Duration;

use tokio::time::Instant;
use wakefield_proto::units::Time;

/// The longest that a timer is set for. An early tick does no harm.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// The clock read `then` at `since`, and has run at `rate` from there.
    since: Instant,
    then: Time,
    rate: f64,
    round: Duration,
}

impl Clock {
    /// A clock that reads zero until `start`.
    pub fn new(start: Instant, round: Duration) -> Self {
        Self { since: start, then: Time::ZERO, rate: 1.0, round }
    }

    pub(crate) fn at(&self, instant: Instant) -> Time {
        self.then + Time::rounds(instant.duration_since(self.since).div_duration_f64(self.round) * self.rate)
    }

    /// When the clock will read `time` or just past it, or an hour from `now` if that is sooner.
    pub(crate) fn when(&self, time: Time, now: Instant) -> Instant {
        let seconds = (time + Time(1) - self.at(now)).as_rounds() / self.rate * self.round.as_secs_f64();
        now.max(self.since) + Duration::try_from_secs_f64(seconds).unwrap_or(LONGEST_WAIT).min(LONGEST_WAIT)
    }

    /// Changes the rate without a jump.
    pub(crate) fn skew(&mut self, rate: f64, now: Instant) {
        if rate > 0.0 && rate != self.rate {
            *self = Self { since: now.max(self.since), then: self.at(now), rate, round: self.round };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_skewed_clock_goes_on_from_where_it_was() {
        let (start, round) = (Instant::now(), Duration::from_millis(250));
        let mut clock = Clock::new(start, round);
        clock.skew(2.0, start + 4 * round);
        assert_eq!(clock.at(start + 4 * round), Time::rounds(4.0));
        assert_eq!(clock.at(start + 5 * round), Time::rounds(6.0));
        let due = clock.when(Time::rounds(8.0), start + 5 * round);
        assert!(clock.at(due) >= Time::rounds(8.0) && due < start + 6 * round + Duration::from_micros(1));
        assert_eq!(clock.when(Time::NEVER, start + 5 * round), start + 5 * round + LONGEST_WAIT);
    }
}
