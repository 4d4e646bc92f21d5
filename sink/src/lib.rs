//! The Wakefield sink: its state machine, BAT trees, central schedules, store and dashboard.

pub mod faults;
pub mod machine;
pub mod schedule;
pub mod store;
pub mod tree;
