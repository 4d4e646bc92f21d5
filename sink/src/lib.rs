//! The Wakefield sink: its state machine, BAT trees, central schedules, store and dashboard.

pub mod faults;
pub mod machine;
#[doc(hidden)]
pub mod page;
pub mod schedule;
pub mod service;
pub mod store;
pub mod tree;
