//! The Wakefield sensor: its state machine, and the tokio driver and QUIC links that the sink shares.

mod clock;
pub mod config;
pub mod driver;
mod hardware;
pub mod keys;
pub mod log;
pub mod medium;
pub mod mesh;
pub mod orders;
mod process;
pub mod sensor;
mod state;
pub mod station;
pub mod synthetic;
pub mod tether;
pub mod transport;
pub mod versioned;

pub use process::run;
