//! Wakefield's shared words: ids, units, geometry, coverage, energy, messages and their codec.
//!
//! Nothing here does I/O.

pub mod codec;
pub mod coverage;
pub mod energy;
pub mod fault;
pub mod machine;
pub mod message;
pub mod neighbours;
pub mod random;
pub mod reading;
pub mod setup;
pub mod units;
