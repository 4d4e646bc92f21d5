//! What a Wakefield cluster head works out: HEED, ECSS, HRA, and the cover search beneath them.
//!
//! Nothing here does I/O.

pub mod problem;
pub mod tally;
