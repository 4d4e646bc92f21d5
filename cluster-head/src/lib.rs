//! What a Wakefield cluster head works out: HEED, ECSS, HRA, and the cover search beneath them.
//!
//! Nothing here does I/O.

pub mod budget;
pub mod cluster;
pub mod cost;
pub mod ecss;
pub mod headless;
pub mod heed;
pub mod hra;
mod masks;
pub mod priced;
pub mod problem;
pub mod search;
pub mod tally;
