//! Whole networks and the whole program, in one binary with a module for each topic.

mod forming;
mod healing;
mod simulating;
