//! The search for small and cheap covers.

mod anneal;
mod board;
mod essential;
pub mod exact;
mod front;
pub mod greedy;
mod records;
mod relaxation;
mod rivals;
#[cfg(test)]
mod tests;
mod weighting;

use rand::RngCore;
use wakefield_proto::random::Stream;

pub use anneal::Annealer;
pub use essential::essential;
pub use front::{Front, best_front, fewest_possible, greedy_front};

/// A random index below `count`, or 0 if there is none. Its bias, `count` in four billion, is of no account.
pub(crate) fn pick(count: usize, rng: &mut Stream) -> usize {
    ((u64::from(rng.next_u32()) * count as u64) >> 32) as usize
}
