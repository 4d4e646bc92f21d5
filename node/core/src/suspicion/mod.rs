//! Sensors that lie: the evidence against a neighbour, and the suspects that all shut out.
//!
//! Whoever has the evidence names a suspect to all. Nobody then takes a frame from it, so the network mends as after a
//! crash. While nobody is suspected or missed, nothing here is sent.

mod queries;
mod strikes;

use queries::Queries;
pub use strikes::FarTime;
use strikes::Strikes;
use wakefield_proto::fault::Lie;
use wakefield_proto::message::{Message, Suspect, Suspicion};
use wakefield_proto::units::{NodeId, Time};

use crate::link::Radio;
use crate::mesh::Mesh;

/// The rounds for which a suspect is shut out. One that still lies then does a few rounds' harm again.
pub const TERM: u16 = 500;
/// More are not shut out at once, which bounds what false accusations can do.
const MOST_SUSPECTS: usize = 4;
/// Rounds between reminders for those that have woken since, from a node that does not hear the suspect itself.
const REMIND_EVERY: u32 = 4;
/// A term's last rounds are not passed on, or those for whom it has just ended would take it up again.
const LAST_ROUNDS: u16 = 8;

#[derive(Clone, Copy, Debug)]
struct ShutOut {
    sensor: NodeId,
    lie: Lie,
    until: Time,
    /// It has been heard since the last reminder, so it may mislead a neighbour that does not know.
    is_near: bool,
}

/// What one node holds against others. It lasts through sleep, and is learnt again after a restart.
#[derive(Debug, Default)]
pub struct Suspicions {
    shut_out: Vec<ShutOut>,
    strikes: Strikes,
    queries: Queries,
}

impl Suspicions {
    pub fn suspects(&self) -> impl Iterator<Item = (NodeId, Lie)> {
        self.shut_out.iter().map(|it| (it.sensor, it.lie))
    }

    pub fn holds(&self, sensor: NodeId) -> bool {
        self.shut_out.iter().any(|it| it.sensor == sensor)
    }

    /// Whether a frame from this node is to be dropped.
    pub fn shuts_out(&mut self, from: NodeId) -> bool {
        self.shut_out.iter_mut().find(|it| it.sensor == from).map(|it| it.is_near = true).is_some()
    }

    pub fn start_round(&mut self, now: Time) {
        self.shut_out.retain(|it| now < it.until);
        self.strikes.start_round(now);
        self.queries.start_round(now);
    }

    /// Shuts a sensor out, and tells all.
    pub fn accuse(&mut self, now: Time, mesh: &Mesh, radio: &mut Radio, sensor: NodeId, lie: Lie) {
        self.hear(now, mesh, radio, Suspicion::Suspects(vec![Suspect { sensor, lie, rounds: TERM }]));
    }

    /// Takes in what is said, and passes on what is news. Returns that too, as far as it is queries and replies.
    pub fn hear(&mut self, now: Time, mesh: &Mesh, radio: &mut Radio, said: Suspicion) -> Vec<Suspicion> {
        let Suspicion::Suspects(suspects) = said else {
            let news = self.queries.hear(now, &mesh.neighbours, said);
            if mesh.is_forwarder(now, radio.id) {
                news.iter().for_each(|it| mesh.broadcast(radio, &Message::Suspicion(it.clone())));
            }
            return news;
        };
        if self.learn(now, suspects) {
            self.tell(now, mesh, radio);
        }
        Vec::new()
    }

    /// Says whether any of them is news.
    pub fn learn(&mut self, now: Time, suspects: Vec<Suspect>) -> bool {
        let known = self.shut_out.len();
        for Suspect { sensor, lie, rounds } in suspects {
            if sensor != NodeId::SINK && !self.holds(sensor) && self.shut_out.len() < MOST_SUSPECTS {
                tracing::debug!(%sensor, ?lie, "a suspect");
                let until = now + Time::rounds(rounds.min(TERM).into());
                self.shut_out.push(ShutOut { sensor, lie, until, is_near: false });
            }
        }
        self.shut_out.len() > known
    }

    /// Names the suspects, if there are any, to all in range.
    pub fn tell(&self, now: Time, mesh: &Mesh, radio: &mut Radio) {
        let suspect =
            |it: &ShutOut| Suspect { sensor: it.sensor, lie: it.lie, rounds: (it.until - now).as_rounds() as u16 };
        let suspects: Vec<_> = self.shut_out.iter().map(suspect).filter(|it| it.rounds > LAST_ROUNDS).collect();
        if !suspects.is_empty() {
            mesh.broadcast(radio, &Message::Suspicion(Suspicion::Suspects(suspects)));
        }
    }

    /// Called once a round, with a number that counts those.
    pub fn remind(&mut self, now: Time, mesh: &Mesh, radio: &mut Radio, round: u32) {
        let near = self.shut_out.iter_mut().map(|it| std::mem::take(&mut it.is_near)).filter(|&it| it).count();
        if near > 0 || round.is_multiple_of(REMIND_EVERY) {
            self.tell(now, mesh, radio);
        }
    }

    /// Notes a neighbour's time, which is `far` off or not. Says whether it may overrule this node's.
    pub fn weigh_time(
        &mut self,
        now: Time,
        mesh: &Mesh,
        radio: &mut Radio,
        from: NodeId,
        far: Option<FarTime>,
    ) -> bool {
        let Some(far) = far else {
            self.strikes.clear(from, Lie::Round);
            return true;
        };
        let (may_overrule, is_proven) = self.strikes.far_time(now, from, far);
        if is_proven {
            self.accuse(now, mesh, radio, from, Lie::Round);
        }
        may_overrule
    }

    /// Notes an order to rest that no handover accounts for.
    pub fn rest_out_of_turn(&mut self, now: Time, mesh: &Mesh, radio: &mut Radio, from: NodeId) {
        if self.strikes.rest_out_of_turn(now, from) {
            self.accuse(now, mesh, radio, from, Lie::Rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn suspect(sensor: u32, rounds: u16) -> Suspect {
        Suspect { sensor: NodeId(sensor), lie: Lie::Route, rounds }
    }

    #[test]
    fn no_list_shuts_out_the_sink_or_more_than_four_or_for_more_than_a_term() {
        let mut suspicions = Suspicions::default();
        assert!(suspicions.learn(Time::ZERO, (0..9).map(|sensor| suspect(sensor, u16::MAX)).collect()));
        assert_eq!(Vec::from_iter(suspicions.suspects().map(|(id, _)| id.0)), [1, 2, 3, 4]);
        assert!(!suspicions.learn(Time::rounds(400.0), vec![suspect(1, TERM)]));
        suspicions.start_round(Time::rounds(TERM.into()));
        assert_eq!(suspicions.suspects().count(), 0);
    }
}
