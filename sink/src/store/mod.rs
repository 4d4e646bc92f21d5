//! readings.db: the sink's SQLite file, which one [`Store`] writes while any number of [`Reader`]s query it.

mod reader;
mod schema;
#[cfg(test)]
mod tests;
mod writer;

pub use reader::{Reader, StoredAggregate, StoredReading, Totals};
pub use writer::{Mode, Store};
