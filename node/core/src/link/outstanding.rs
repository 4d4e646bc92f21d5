//! The frames that wait for an acknowledgement.

use std::collections::VecDeque;

use wakefield_proto::codec::MAX_PARTS;
use wakefield_proto::units::{NodeId, Time};

use super::transceiver::Peer;
use super::tries::Tries;

/// Room for two of the longest messages at once.
const MAX_FRAMES: usize = 2 * MAX_PARTS;
/// Room for so many is kept once a burst has gone.
const SPARE_FRAMES: usize = 4;

#[derive(Debug)]
pub(super) struct Unacknowledged {
    pub to: Peer,
    /// That of its ticket.
    pub number: u64,
    pub bytes: Vec<u8>,
    pub data: bool,
    pub tries: Tries,
    pub due: Time,
    /// It goes through a MAC.
    pub aired: bool,
    /// It is one of the parts of a long message that can wait.
    pub bulk: bool,
}

#[derive(Debug)]
pub(super) struct Outstanding {
    pub frames: VecDeque<Unacknowledged>,
    /// The number of the one that the MAC has. It gets one at a time, so that a long message holds no answer up.
    pub with_mac: Option<u64>,
    /// No part goes to the MAC before this.
    pub next_part: Time,
    pub next_try: Time,
}

impl Default for Outstanding {
    fn default() -> Self {
        Self { frames: VecDeque::new(), with_mac: None, next_part: Time::ZERO, next_try: Time::NEVER }
    }
}

impl Outstanding {
    pub fn push(&mut self, frame: Unacknowledged) {
        if self.frames.len() == MAX_FRAMES {
            self.frames.pop_front();
        }
        self.next_try = self.next_try.min(self.due(&frame));
        self.frames.push_back(frame);
    }

    pub fn due(&self, frame: &Unacknowledged) -> Time {
        match frame.aired {
            true if self.with_mac.is_some() => Time::NEVER,
            true if frame.bulk => frame.due.max(self.next_part),
            _ => frame.due,
        }
    }

    pub fn reschedule(&mut self) {
        self.next_try = self.frames.iter().map(|frame| self.due(frame)).min().unwrap_or(Time::NEVER);
    }

    /// A neighbour that has not answered one frame gets no other before that one's next try.
    pub fn defer(&mut self, to: NodeId, until: Time) {
        self.frames.iter_mut().filter(|frame| frame.to.id == to).for_each(|frame| frame.due = frame.due.max(until));
    }

    pub fn remove(&mut self, to: NodeId, number: u64) -> Option<Unacknowledged> {
        let slot = self.frames.iter().position(|frame| frame.number == number && frame.to.id == to);
        let frame = self.frames.remove(slot?);
        if self.frames.is_empty() {
            self.next_try = Time::NEVER;
            self.frames.shrink_to(SPARE_FRAMES);
        }
        frame
    }

    /// The MAC will still say what became of the one that it has.
    pub fn clear(&mut self) {
        *self = Self { with_mac: self.with_mac, ..Self::default() };
    }
}
