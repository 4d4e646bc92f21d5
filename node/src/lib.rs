//! The Wakefield sensor: its state machine, and the tokio driver and QUIC links that the sink shares.
//!
//! This crate is a part of `wakefield`, whose test harness is the only public API. Its items may change in any release.

mod clock;
#[doc(hidden)]
pub mod config;
#[doc(hidden)]
pub mod driver;
mod hardware;
#[doc(hidden)]
pub mod keys;
#[doc(hidden)]
pub mod log;
#[doc(hidden)]
pub mod medium;
#[doc(hidden)]
pub mod mesh;
#[doc(hidden)]
pub mod orders;
mod process;
#[doc(hidden)]
pub mod sensor;
mod state;
#[doc(hidden)]
pub mod station;
#[doc(hidden)]
pub mod synthetic;
#[doc(hidden)]
pub mod tether;
#[doc(hidden)]
pub mod transport;
#[doc(hidden)]
pub mod versioned;

#[doc(hidden)]
pub use process::run;
