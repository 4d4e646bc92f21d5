//! The search for small and cheap covers.

pub mod greedy;
