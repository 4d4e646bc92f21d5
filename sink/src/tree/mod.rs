//! Trees that gather partly aggregated readings at the sink (Yin, 2007, chapter 3).
//!
//! With a share B of the traffic aggregated, a tree costs (1 − B) × the sum of all paths to the sink + B × its weight.
//! Shortest paths are best at B = 0 and the minimum spanning tree at B = 1. Between them the problem is NP-hard.

mod bat;
mod bound;
mod exchange;
mod graph;
mod last;
#[cfg(test)]
mod tests;

use std::time::Instant;

use bat::Extremes;
pub use graph::Graph;

/// A tree within this share of a bound counts as optimal.
const PROOF: f64 = 1e-9;

/// A tree over every node that can reach the sink.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tree {
    /// By node. `None` for the sink, which is node 0, and for nodes that cannot reach it.
    pub parent: Vec<Option<u32>>,
    /// (1 − B) × `paths` + B × `weight`.
    pub energy: f64,
    /// No tree on this graph has less energy.
    pub bound: f64,
    /// The sum of every node's path to the sink.
    pub paths: f64,
    /// The sum of the tree's links.
    pub weight: f64,
    /// The stretch that BAT or LAST was allowed; `None` where there was no limit. [`best`] starts from BAT at this
    /// stretch, and may then exceed it.
    pub alpha: Option<f64>,
}

/// How long [`best`] may improve on BAT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Budget {
    /// Try about this many exchanges of a link. No clock is read, so one input gives one tree.
    /// 200 for each node remove most of what can be removed.
    Work(u64),
    /// Search until more work is unlikely to help, and then raise the bound. Stop at this instant if that is sooner.
    Until(Instant),
}

/// The tree of shortest paths.
pub fn shortest_paths(graph: &Graph, aggregation: f64) -> Tree {
    let extremes = Extremes::of(graph, aggregation);
    extremes.judge(&extremes.shortest, Some(1.0))
}

/// The minimum spanning tree.
pub fn minimum_spanning(graph: &Graph, aggregation: f64) -> Tree {
    let extremes = Extremes::of(graph, aggregation);
    extremes.judge(&extremes.lightest, None)
}

/// The balanced aggregation tree at this `alpha`, or at the one that the thesis's search finds.
pub fn bat(graph: &Graph, aggregation: f64, alpha: Option<f64>) -> Tree {
    let extremes = Extremes::of(graph, aggregation);
    let (tree, alpha) = extremes.tuned(alpha, |alpha| extremes.bat(graph, alpha));
    extremes.judge(&tree, alpha)
}

/// The light approximate shortest-path tree at this `alpha`, or at the one that BAT's search finds for it.
pub fn last(graph: &Graph, aggregation: f64, alpha: Option<f64>) -> Tree {
    let extremes = Extremes::of(graph, aggregation);
    let (tree, alpha) = extremes.tuned(alpha, |alpha| last::last(&extremes.shortest, &extremes.lightest, alpha));
    extremes.judge(&tree, alpha)
}

/// BAT with its search for α, then improved by exchanging links. It is never worse than BAT.
pub fn best(graph: &Graph, aggregation: f64, budget: Budget) -> Tree {
    improved(graph, aggregation, None, budget)
}

/// BAT at this `alpha`, improved by those exchanges that keep every path within `alpha` times the shortest.
pub fn best_within(graph: &Graph, aggregation: f64, alpha: f64, budget: Budget) -> Tree {
    improved(graph, aggregation, Some(alpha), budget)
}

fn improved(graph: &Graph, aggregation: f64, stretch: Option<f64>, budget: Budget) -> Tree {
    let extremes = Extremes::of(graph, aggregation);
    let (start, alpha) = extremes.tuned(stretch, |alpha| extremes.bat(graph, alpha));
    if extremes.is_optimal(&start) {
        return extremes.judge(&start, alpha);
    }
    let graph = graph.without_detours();
    let limits = stretch.and(alpha).map(|alpha| extremes.limits(alpha));
    let mut tree = extremes.judge(&exchange::improve(&graph, start, extremes.aggregation, limits, budget), alpha);
    if let Budget::Until(deadline) = budget {
        tree.bound = bound::relaxed(&graph, &extremes, tree.energy, deadline).clamp(tree.bound, tree.energy);
    }
    tree
}
