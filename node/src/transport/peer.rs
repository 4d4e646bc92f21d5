//! What a node keeps about one other: its address, and the counters that stop a replay.
//!
//! The receiver picks at random where a sender's counter starts, anew at each of its own starts, and
//! tells it in a greeting. So a recorded frame is useless after either restarts, with no help from a
//! clock or from a disk.

use std::net::SocketAddr;

use ring::hmac;
use ring::rand::SystemRandom;

use super::attention::Attention;
use super::frame::Greeting;
use super::traffic::Refusal;

/// Counters this near the newest belong to this start. A random one falls so near once in 2²².
const SPAN: u64 = 1 << 40;

pub(super) struct Peer {
    pub secret: hmac::Key,
    pub address: Option<SocketAddr>,
    /// A `host:port` to look up when the address fails.
    pub name: Option<String>,
    /// Whether beacons go to it.
    pub near: bool,
    pub attention: Attention,
    /// Its current start, and the counter for the next frame to it.
    session: Option<(u64, u64)>,
    /// The number that its answer must echo, while one is awaited.
    asking: Option<u64>,
    /// Rounds for which the answer has been awaited.
    waited: u32,
    window: Window,
}

/// What a greeting led to.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Greeted {
    /// It answered the open question, so it is fresh.
    pub fresh: bool,
    /// Frames can be sent that could not before.
    pub new_session: bool,
    /// The peer restarted or moved, so a connection to it is dead.
    pub changed: bool,
    pub wants_answer: bool,
}

impl Peer {
    pub fn new(secret: hmac::Key) -> Self {
        let window = Window { newest: nonce() >> 1, seen: u64::MAX };
        let attention = Attention::default();
        Self {
            secret,
            address: None,
            name: None,
            near: false,
            attention,
            session: None,
            asking: None,
            waited: 0,
            window,
        }
    }

    /// Opens a question that only a fresh greeting answers. Returns whether none was open.
    pub fn doubt(&mut self) -> bool {
        let new = self.asking.is_none();
        self.asking.get_or_insert_with(nonce);
        new
    }

    /// Lets a round pass. Returns whether to ask again now.
    pub fn wait(&mut self, longest_pause: u32) -> bool {
        self.waited = if self.asking.is_some() { self.waited.wrapping_add(1) } else { 0 };
        self.waited > 0 && (self.waited.is_power_of_two() || self.waited.is_multiple_of(longest_pause))
    }

    pub fn greeting(&self, echo: u64, life: u64) -> Greeting {
        Greeting { ask: self.asking.unwrap_or(0), echo, grant: self.window.newest + 1, life, near: self.near }
    }

    pub fn greeted(&mut self, greeting: Greeting, from: SocketAddr) -> Greeted {
        let same_life = self.session.is_some_and(|(life, _)| life == greeting.life);
        let same_address = self.address == Some(from);
        let asks = greeting.ask != 0;
        if self.asking != Some(greeting.echo) {
            // It may be a recording, so news in it is only a reason to ask.
            let news = !same_life || !same_address || (greeting.near && !self.near);
            return Greeted { wants_answer: (news && self.doubt()) || asks, ..Greeted::default() };
        }
        let changed = self.session.is_some() && !(same_life && same_address);
        if !same_life {
            (self.session, self.attention) = (Some((greeting.life, greeting.grant)), Attention::Always);
        }
        (self.asking, self.address) = (None, Some(from));
        self.near |= greeting.near;
        Greeted { fresh: true, new_session: !same_life, changed, wants_answer: asks }
    }

    /// The counter for a frame to it, once it has granted one.
    pub fn next_counter(&mut self) -> Option<u64> {
        let (_, next) = self.session.as_mut()?;
        Some(std::mem::replace(next, next.wrapping_add(1)))
    }

    /// Accepts the counter of an authentic frame, once.
    pub fn admit(&mut self, counter: u64) -> Result<(), Refusal> {
        self.window.admit(counter)
    }
}

/// The newest counter accepted, and a bit for it and each of the 63 before it (RFC 4303, section 3.4.3).
struct Window {
    newest: u64,
    seen: u64,
}

impl Window {
    fn admit(&mut self, counter: u64) -> Result<(), Refusal> {
        let distance = counter.abs_diff(self.newest);
        if distance > SPAN || counter == u64::MAX {
            return Err(Refusal::Stale);
        }
        if counter > self.newest {
            self.seen = if distance < 64 { self.seen << distance | 1 } else { 1 };
            self.newest = counter;
        } else if distance < 64 && self.seen >> distance & 1 == 0 {
            self.seen |= 1 << distance;
        } else {
            return Err(Refusal::Replayed);
        }
        Ok(())
    }
}

/// A number that nobody can foresee, and never 0.
pub(crate) fn nonce() -> u64 {
    let bytes = ring::rand::generate(&SystemRandom::new()).expect("the system gives random numbers");
    u64::from_be_bytes(bytes.expose()).max(1)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_counter_passes_once_unless_it_is_far_behind(counters in prop::collection::vec(1..200u64, 0..300)) {
            let mut window = Window { newest: 0, seen: u64::MAX };
            let mut passed = std::collections::BTreeSet::new();
            for counter in counters {
                let due = !passed.contains(&counter) && passed.last().is_none_or(|newest| counter + 64 > *newest);
                prop_assert_eq!(window.admit(counter).is_ok(), due);
                passed.extend(due.then_some(counter));
            }
        }
    }

    #[test]
    fn a_recorded_greeting_moves_no_address() {
        let mut peer = Peer::new(hmac::Key::new(hmac::HMAC_SHA256, b"pair"));
        let (home, elsewhere) = ("127.0.0.1:1".parse().unwrap(), "127.0.0.1:2".parse().unwrap());
        peer.doubt();
        let answer = Greeting { ask: 0, echo: peer.greeting(0, 1).ask, grant: 7, life: 2, near: true };
        assert!(peer.greeted(answer, home).fresh);
        assert_eq!(peer.next_counter(), Some(7));
        for _ in 0..2 {
            assert!(!peer.greeted(answer, elsewhere).fresh);
        }
        assert_eq!((peer.address, peer.next_counter()), (Some(home), Some(8)));
    }
}
