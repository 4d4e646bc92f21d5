//! Everything that nodes say to each other.
//!
//! Variants and fields are encoded by position, so any change here needs a new wire version.

mod cluster;
mod neighbourhood;
mod orders;
mod profile;
mod sums;
mod suspicion;
mod tree;
mod window;

pub use cluster::{Bid, BorderSummary, Bounds, Enrolment, Flood, Mail, Notice};
pub use neighbourhood::{
    Advice, Answer, Hello, Legacy, Moment, Need, Offer, Poll, Route, SinkBeacon, Stage, Stamp, Trim,
};
pub use orders::{Order, Parcel};
pub use profile::Profile;
use profile::is_amount;
use serde::{Deserialize, Serialize};
pub use sums::{PlanSums, Sums};
pub use suspicion::{Suspect, Suspicion};
pub use tree::{CalmReport, Card, Changes, ChildTable, News, Note, Presence, RawBatch, RawReading, Readings, Report};
pub use window::Window;

use crate::list::list;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Message {
    /// An awake node's beacon, once a round; also the reply to a [`Probe`](Self::Probe).
    Hello(Hello),
    /// Asks an awake neighbour for its hello. Its acknowledgement proves that the link works both ways.
    Probe,
    /// HEED's announcement, tentative or settled.
    Claim {
        cost: f32,
        settled: bool,
    },
    /// A sleeper's beacon: who is awake here?
    Seek,
    Offer(Offer),
    Poll(Poll),
    Answer(Answer),
    /// A member tells its head of itself and of the sleepers that poll it.
    Enrol(Enrolment),
    Flood(Flood),
    Mail(Mail),
    /// Readings, one hop up the tree.
    Readings(Readings),
    /// What has changed and what has happened, one hop up the tree.
    Report(Report),
    /// A parent has missed a change, and asks for its child's whole subtree.
    Resync,
    /// Orders from the sink or a head, one hop nearer to those they are for.
    Down(#[serde(deserialize_with = "list")] Vec<Parcel>),
    /// In a part with no sink: totals, one hop nearer to its root.
    Sums(Sums),
    /// A registered policy's own message. Its copies have one `serial`.
    Policy {
        serial: u8,
        #[serde(deserialize_with = "list")]
        bytes: Vec<u8>,
    },
    Suspicion(Suspicion),
    /// In place of an [`Answer`] that would only tell a sleeper to stay as it is.
    NothingPending {
        /// The sleeper need not poll in the next round: it will be answered at the same time, unasked.
        again: bool,
    },
    /// Both in one frame, which saves a header and an acknowledgement.
    ReadingsAndReport(Readings, CalmReport),
}

impl Message {
    /// Whether its energy counts as data, not control.
    pub fn is_data(&self) -> bool {
        matches!(self, Self::Readings(_) | Self::ReadingsAndReport(..))
    }

    /// Whether every number is one that a node could have meant, so that no NaN gets past the codec.
    pub(crate) fn is_sound(&self) -> bool {
        match self {
            Self::Hello(hello) => hello.is_sound(),
            Self::Claim { cost, .. } => is_amount(*cost),
            Self::Offer(offer) => offer.profile.is_sound(),
            Self::Poll(poll) => poll.profile.iter().all(|profile| profile.is_sound()),
            Self::Enrol(enrolment) => {
                enrolment.poll_parent.is_sound() && enrolment.sleepy_children.iter().all(Profile::is_sound)
            }
            Self::Flood(flood) => flood.is_sound(),
            Self::Mail(mail) => mail.summary.is_sound(),
            Self::Readings(readings) | Self::ReadingsAndReport(readings, _) => readings.is_sound(),
            Self::Report(report) => report.news.iter().all(News::is_sound),
            Self::Sums(sums) => sums.is_sound(),
            Self::Answer(answer) => answer.window.is_none_or(|window| window.is_sound()),
            Self::NothingPending { .. }
            | Self::Suspicion(_)
            | Self::Probe
            | Self::Resync
            | Self::Seek
            | Self::Down(_)
            | Self::Policy { .. } => true,
        }
    }
}
