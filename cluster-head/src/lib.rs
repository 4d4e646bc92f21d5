//! What a Wakefield cluster head works out: HEED, ECSS and HRA, a root's decisions, and the cover problem beneath them.
//!
//! Nothing here does I/O.
//!
//! This crate is a part of `wakefield`, which alone has a public API. Its items may change in any release.

#[doc(hidden)]
pub mod budget;
#[doc(hidden)]
pub mod cluster;
#[doc(hidden)]
pub mod cost;
#[doc(hidden)]
pub mod ecss;
#[doc(hidden)]
pub mod greedy;
#[doc(hidden)]
pub mod headless;
#[doc(hidden)]
pub mod heed;
#[doc(hidden)]
pub mod hra;
#[doc(hidden)]
pub mod masks;
#[doc(hidden)]
pub mod priced;
#[doc(hidden)]
pub mod problem;
#[doc(hidden)]
pub mod root;
#[doc(hidden)]
pub mod selection;
#[doc(hidden)]
pub mod tally;
