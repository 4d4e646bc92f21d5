//! What a Wakefield cluster head works out: HEED, ECSS, HRA, and the cover search beneath them.
//!
//! Nothing here does I/O.
//!
//! This crate is a part of `wakefield`, whose test harness is the only public API. Its items may change in any release.

#[doc(hidden)]
pub mod budget;
#[doc(hidden)]
pub mod cluster;
#[doc(hidden)]
pub mod cost;
#[doc(hidden)]
pub mod ecss;
#[doc(hidden)]
pub mod headless;
#[doc(hidden)]
pub mod heed;
#[doc(hidden)]
pub mod hra;
mod masks;
#[doc(hidden)]
pub mod priced;
#[doc(hidden)]
pub mod problem;
#[doc(hidden)]
pub mod search;
#[doc(hidden)]
pub mod tally;
