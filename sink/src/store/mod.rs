//! readings.db: the sink's SQLite file, which one [`Store`] writes while any number of [`Reader`]s query it.

mod journal;
mod reader;
mod schema;
#[cfg(test)]
mod tests;
mod writer;

pub use journal::StoredEvent;
pub(crate) use journal::{Belief, Cursor};
pub use reader::{Reader, StoredAggregate, StoredReading, Totals};
pub use writer::{Mode, Store};
