//! What a sensor has whether awake or asleep: its battery, clock, radio and readings.

use std::collections::VecDeque;

use wakefield_proto::energy::Ledger;
use wakefield_proto::message::{Card, Legacy, Moment, News, Profile, RawBatch, RawReading, Readings, Window};
use wakefield_proto::physics::RadioTime;
use wakefield_proto::random::{Stream, stream};
use wakefield_proto::setup::{Policy, Rules, SensorSetup};
use wakefield_proto::units::{Antenna, Joules, NodeId, Round, Time};

use super::account::{SensorEffect, SensorState, Start};
use super::queue::{Queue, QueueChange};
use super::registered::Mailbox;
use crate::clock::{Clock, Say};
use crate::duty::Heed;
use crate::link::Radio;
use crate::suspicion::Suspicions;

/// A restarted sensor that hears nobody for this many rounds goes on from the round that it stored.
const LOST_ROUNDS: u32 = 3;
/// New counts of dropped and failed readings are made known no more often than this, in rounds.
const COUNTS_EVERY: u32 = 16;

/// A harvest is averaged over a day, in seconds.
const HARVEST_MEMORY: f64 = 86_400.0;
const LEAST_NET_SHARE: f64 = 0.1;

/// What a neighbour says of the time.
pub(super) type TimeOf = (Moment, Option<Window>);

/// How far the sensor trusts its idea of the round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Timing {
    /// It has restarted, and does not know for how long it was down.
    Lost,
    /// It counts for itself, and has never had a parent.
    Guessed,
    Known,
}

/// What a neighbour's time has meant for the sensor's readings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeNews {
    Nothing,
    /// It had restarted, and knows the round again.
    Learnt,
    /// It had counted for itself, so many rounds behind the network.
    Postdated(u32),
    /// It was far ahead. What it took after this round is void.
    SetBack(Round),
}

#[derive(Debug)]
pub(crate) struct Device {
    pub setup: SensorSetup,
    pub state: SensorState,
    pub clock: Clock,
    pub radio: Radio,
    pub rng: Stream,
    pub queue: Queue,
    pub gauged: bool,
    pub mailbox: Mailbox,
    pub suspicions: Suspicions,
    pub effects: VecDeque<SensorEffect>,
    pub edition: u8,
    /// Numbers its child tables.
    pub child_tables: u8,
    /// From the last root that it followed.
    pub legacy: Legacy,
    timing: Timing,
    /// By its own clock, which no neighbour sets.
    round_began: Time,
    /// Until when its radio is paid for, and whether that was on then.
    listening: (Time, bool),
    /// What it has lately gained in a round, and the rounds that this rests on.
    mean_harvest: Option<(Joules, f64)>,
    /// No round is sampled twice, even if the clock is set back.
    sampled: Option<Round>,
    /// The dropped and failed readings that its edition stands for.
    counts: (u64, u64),
}

impl Device {
    pub fn new(now: Time, setup: SensorSetup, Start { state: stored, backlog, gauged }: Start) -> Self {
        let fresh =
            SensorState { energy_left: setup.spec.battery, place: setup.spec.antenna.place, ..Default::default() };
        let mut state = stored.unwrap_or(fresh);
        // It is on the mains again, or has been taken off them.
        if fresh.energy_left.is_mains() || state.energy_left.is_mains() {
            state.energy_left = fresh.energy_left;
        }
        state.boots = state.boots.saturating_add(1);
        let (queue, dropped) = Queue::new(&setup.rules, backlog);
        state.dropped = state.dropped.saturating_add(dropped);
        // After a power cut the queue may be the newer of the two.
        state.round = state.round.max(queue.latest());
        let last_round = (stored.is_some() || !queue.is_empty()).then_some(state.round);
        let antenna = Antenna { place: state.place, ..setup.spec.antenna };
        // Each start numbers from elsewhere, so that the sink does not take a new edition for an old one.
        let edition = (state.boots as u8).wrapping_mul(37);
        let mut radio = Radio::new(setup.id, antenna, state.boots, &setup.rules, setup.seed);
        radio.backhaul.extend(setup.gateway.then_some(NodeId::SINK));
        Self {
            clock: Clock::starting(last_round.map_or(Round(0), |last| last + 1)).at_time(now),
            radio,
            rng: stream(setup.seed, "sensor", u64::from(state.boots) << 32 | u64::from(setup.id.0)),
            queue,
            gauged,
            mailbox: Mailbox::default(),
            suspicions: Suspicions::default(),
            effects: VecDeque::new(),
            edition,
            child_tables: edition,
            legacy: Legacy::default(),
            timing: if last_round.is_some() { Timing::Lost } else { Timing::Guessed },
            round_began: now,
            listening: (now, false),
            mean_harvest: None,
            sampled: last_round,
            counts: (state.dropped, state.failed),
            setup,
            state,
        }
    }

    pub fn rules(&self) -> &Rules {
        &self.setup.rules
    }

    pub fn round(&self) -> Round {
        self.clock.round()
    }

    pub fn knows_the_time(&self) -> bool {
        self.timing != Timing::Lost
    }

    pub fn is_guessing(&self) -> bool {
        self.timing == Timing::Guessed
    }

    pub fn start_round(&mut self) {
        let round = self.round();
        self.radio.schedule.start_round(round);
        if self.timing == Timing::Lost && round.since(self.state.round) > LOST_ROUNDS {
            self.timing = Timing::Guessed;
        }
        if self.knows_the_time() {
            self.state.round = round;
        }
        let counts = (self.state.dropped, self.state.failed);
        if round.0.is_multiple_of(COUNTS_EVERY) && std::mem::replace(&mut self.counts, counts) != counts {
            self.revise();
        }
        self.radio.tidy(self.clock.at(Time::ZERO));
        self.suspicions.start_round(self.clock.at(Time::ZERO));
    }

    /// Asks for this round's readings, unless it has before.
    pub fn sample(&mut self) {
        let round = self.round();
        if !self.setup.gateway && self.knows_the_time() && self.sampled.is_none_or(|sampled| sampled < round) {
            self.sampled = Some(round);
            let due = (0..).zip(&self.setup.rules.channels).filter(|(_, channel)| channel.due(round));
            self.effects.extend(due.map(|(channel, _)| SensorEffect::Sample { round, channel }));
        }
    }

    /// Takes a neighbour's time. If it `overrules`, it is taken however far ahead it is.
    pub(super) fn hear_time(&mut self, now: Time, from: NodeId, time: TimeOf, say: Say, overrules: bool) -> TimeNews {
        let (moment, window) = time;
        let say = match self.radio.schedule.hear(moment, window) {
            Heed::Alike => say,
            Heed::Taken => Say::Source,
            Heed::Stale => return TimeNews::Nothing,
        };
        self.clock.sharpen(self.radio.schedule.doublings());
        if self.timing == Timing::Lost {
            // After a power cut, a sink that was away is behind the sensors' backlogs. It is the one to catch up.
            let is_behind = !self.queue.is_empty() && self.queue.latest().since(moment.round()) > Readings::MAX_LEAD;
            let rounds = if is_behind { self.round().since(moment.round()) } else { 0 };
            self.clock.set(now, Moment(moment.0.saturating_add(u64::from(rounds) * Moment::PER_ROUND)));
            (self.timing, self.state.round) = (Timing::Guessed, self.round());
            // What it stored may have been far off, and must not keep it from sampling until then.
            self.sampled.take_if(|sampled| sampled.since(self.state.round) > Readings::MAX_LEAD);
            return TimeNews::Learnt;
        }
        self.radio.pace.note_travel(self.clock.travel(now, moment).filter(|_| say != Say::Source));
        let guessed = self.timing == Timing::Guessed;
        let caught_up = if overrules { self.clock.catch_up(now, moment) } else { 0 };
        let leapt = caught_up + self.clock.hear(now, from, moment, say);
        if matches!(say, Say::Parent | Say::All) && self.clock.agrees(now, moment) {
            self.timing = Timing::Known;
        }
        match u32::try_from(leapt) {
            Ok(rounds @ 1..) if guessed => {
                if self.queue.postdate(rounds) {
                    self.effects.push_back(SensorEffect::Queue(QueueChange::Revised));
                }
                self.sampled = self.sampled.map(|sampled| sampled + rounds);
                // Readings that the driver has yet to take come after this news, under their new round.
                for effect in &mut self.effects {
                    if let SensorEffect::Sample { round, .. } = effect {
                        *round = *round + rounds;
                    }
                }
                self.effects.push_front(SensorEffect::Postdated(rounds));
                TimeNews::Postdated(rounds)
            }
            Err(_) if leapt.unsigned_abs() >= Readings::MAX_LEAD.into() => {
                // Readings up to this round may have been accepted. Those after it bear rounds that were never true.
                let last = self.round() + Readings::MAX_LEAD;
                if let dropped @ 1.. = self.queue.drop_after(last) {
                    self.state.dropped = self.state.dropped.saturating_add(dropped);
                    self.effects.push_back(SensorEffect::Queue(QueueChange::Revised));
                }
                self.sampled = self.sampled.map(|sampled| sampled.min(last));
                TimeNews::SetBack(last)
            }
            _ => TimeNews::Nothing,
        }
    }

    /// The rounds to pay for as one starts: more than one if the sensor was starved or frozen since the last.
    pub fn rounds_due(&mut self, now: Time) -> f64 {
        ((now - std::mem::replace(&mut self.round_began, now)).0 / Time::ROUND.0).max(1) as f64
    }

    /// Takes energy from the battery, as far as it goes, and books it under this use.
    pub fn spend(&mut self, joules: Joules, use_of: fn(&mut Ledger) -> &mut Joules) {
        let joules = Joules(joules.0.min(self.state.energy_left.0).max(0.0));
        if !self.state.energy_left.is_mains() {
            self.state.energy_left = self.state.energy_left - joules;
        }
        *use_of(&mut self.state.spent) += joules;
    }

    pub fn pay_for_rounds(&mut self, rounds: f64, awake: bool) {
        let energy = self.rules().energy;
        if awake {
            self.spend(self.sensing() * rounds, |ledger| &mut ledger.awake);
        }
        // A board draws its sleep current all the time.
        if !awake || self.rules().physics.power.is_some() {
            self.spend(energy.asleep * rounds, |ledger| &mut ledger.asleep);
        }
    }

    /// Takes this fee for a sleeper's listening, unless the radio is paid for by time.
    pub fn pay_for_listening(&mut self, fee: Joules) {
        if self.rules().physics.power.is_none() {
            self.spend(fee, |ledger| &mut ledger.awake);
        }
    }

    /// Meters a radio that no MAC does. It has been `on` or off since the last call.
    pub fn note_listening(&mut self, now: Time, on: bool) {
        let physics = &self.setup.rules.physics;
        if physics.power.is_none() || physics.shared_channel {
            return;
        }
        let (since, was_on) = std::mem::replace(&mut self.listening, (now, on));
        if on {
            let windows = if physics.is_duty_cycled() { now.0 / Time::ROUND.0 - since.0 / Time::ROUND.0 } else { 0 };
            let starts = windows.max((!was_on).into()) as u32;
            self.radio.bill(RadioTime { on: (now - since).as_rounds() * physics.window, sending: 0.0, starts });
        }
    }

    pub fn pay_for_radio(&mut self) {
        let spent = self.radio.take_spent();
        // That policy pays for the packets of its paper, in place of real frames.
        if self.rules().policy == Policy::LeachTextbook {
            return;
        }
        if spent.data.0 > 0.0 {
            self.spend(spent.data, |ledger| &mut ledger.data);
        }
        if spent.control.0 > 0.0 {
            self.spend(spent.control, |ledger| &mut ledger.control);
        }
    }

    /// With no help from its harvest.
    pub fn rounds_left(&self) -> f64 {
        (self.state.energy_left / self.rules().draw(self.sensing())).min(1e9)
    }

    /// Takes in what so many rounds have brought, as far as the battery has room.
    pub fn harvest(&mut self, rounds: f64) {
        if self.setup.supply.harvest.is_empty() || self.state.energy_left.is_mains() {
            return;
        }
        let gain = self.setup.supply.harvest_in(self.round());
        self.state.energy_left = Joules((self.state.energy_left + gain * rounds).0.min(self.setup.spec.battery.0));
        let (mean, count) = self.mean_harvest.unwrap_or_default();
        let count = (count + 1.0).min((HARVEST_MEMORY / self.rules().physics.round).max(1.0));
        self.mean_harvest = Some((mean + (gain - mean) * (1.0 / count), count));
    }

    fn sensing(&self) -> Joules {
        self.setup.supply.awake.unwrap_or(self.rules().energy.awake)
    }

    /// What others are to plan with. Its harvest may fail, so that never counts for all of the draw.
    fn own_draw(&self) -> Option<f32> {
        let (gross, harvest) = (self.rules().draw(self.sensing()).0, self.mean_harvest.map(|(mean, _)| mean.0));
        let net = (gross - harvest.unwrap_or(0.0)).max(gross * LEAST_NET_SHARE);
        (self.setup.supply.awake.is_some() || harvest.is_some()).then_some((net as f32).min(f32::MAX))
    }

    /// Something has changed that those who hold its profile should learn.
    pub fn revise(&mut self) {
        self.edition = self.edition.wrapping_add(1);
    }

    pub fn profile(&self) -> Profile {
        Profile {
            id: self.setup.id,
            antenna: self.radio.antenna,
            sight: self.setup.spec.sight.clone(),
            // It may have stored the level of a larger battery, which would now be taken for a lie.
            energy: (self.state.energy_left.0.min(self.setup.spec.battery.0) as f32).min(f32::MAX),
            draw: self.own_draw(),
            edition: self.edition,
        }
    }

    pub fn card(&self) -> News {
        let (name, battery) = (self.setup.spec.name.clone(), self.setup.spec.battery);
        let (dropped, failed) = (self.state.dropped, self.state.failed);
        News::Card(Box::new(Card { profile: self.profile(), name, battery, dropped, failed }))
    }

    /// Its estimates, where the sink cannot tell the links from the distances.
    pub fn links(&self) -> Option<News> {
        self.rules().measured_links.then(|| News::Links { sensor: self.setup.id, hears: self.radio.estimates.shares() })
    }

    pub fn has_raw_channel(&self) -> bool {
        self.rules().channels.iter().any(|channel| !channel.aggregate)
    }

    pub fn enqueue(&mut self, reading: RawReading) {
        let (number, dropped) = self.queue.push(reading);
        self.effects.push_back(SensorEffect::Queue(QueueChange::Added(number, reading)));
        if let Some(first) = dropped {
            self.state.dropped += 1;
            self.effects.push_back(SensorEffect::Queue(QueueChange::Removed { first, count: 1 }));
        }
    }

    pub fn raw_due(&mut self, now: Time) -> Vec<RawBatch> {
        self.queue.due(now, self.setup.id, self.state.boots)
    }

    pub fn confirm(&mut self, boot: u32, first: u64, count: u32) {
        if boot == self.state.boots && self.queue.confirm(first, count) {
            self.effects.push_back(SensorEffect::Queue(QueueChange::Removed { first, count }));
        }
    }
}
