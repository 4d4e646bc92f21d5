//! Whole networks and the whole program, in one binary with a module for each topic.

mod covering;
mod exporting;
mod forming;
mod healing;
mod launching;
mod live;
mod simulating;
mod standing_alone;
