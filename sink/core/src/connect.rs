//! From a planned set to a tree: relays where the set falls apart, and BAT over the whole.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use wakefield_cluster_head::budget::Budget;
use wakefield_cluster_head::cost::{Supply, USABLE_ROUNDS, costs};
use wakefield_node_core::link::QUALITY_PARTS;
use wakefield_node_core::mesh::GOOD_LINK;
use wakefield_proto::neighbours::in_range;
use wakefield_proto::units::{Antenna, NodeId};
use wakefield_sink_plan::tree::{self, Graph};

use crate::outputs::Standing;
use crate::sensors::SensorTable;

/// Exchanges tried for each node of the tree, which remove most of what BAT leaves.
const TREE_WORK: u64 = 60;
/// Reports and orders travel whole, whatever the readings do. A tree that only saved on merging would be hundreds of hops
/// deep in a large field, which the sink beacon could not cross in time.
const MOST_AGGREGATION: f64 = 0.9;
/// The quality assumed for a link in range that has not been measured from both ends.
const UNMEASURED: f32 = GOOD_LINK / 4.0;

/// The living sensors that have energy to serve, and their links.
#[derive(Debug)]
pub(crate) struct Field {
    /// The sink, then the gateways that report, and then the sensors, ascending.
    ids: Vec<NodeId>,
    /// How many of those are not sensors.
    roots: usize,
    antennas: Vec<Antenna>,
    /// What each costs to keep awake, by the heads' own measure.
    costs: Vec<f64>,
    /// For each, its neighbours and the chance that an exchange with them succeeds.
    links: Vec<Vec<(u32, f32)>>,
}

impl Field {
    /// `sink_hears` is how well the sink hears its neighbours, ascending by id.
    pub fn new(table: &SensorTable, sink: Antenna, sink_hears: &[(NodeId, u8)]) -> Self {
        let fit = |id| table.rounds_left(id) >= USABLE_ROUNDS;
        let sensors: Vec<_> = table.iter().filter(|(id, it, _)| it.standing != Standing::Down && fit(*id)).collect();
        let supplies: Vec<_> = sensors
            .iter()
            .map(|(id, _, it)| Supply { footprint: &it.footprint, rounds: table.rounds_left(*id) })
            .collect();
        let others: Vec<_> = table.gateways().filter(|(_, it, _)| it.watching).chain(sensors.iter().copied()).collect();
        let ids: Vec<_> = [NodeId::SINK].into_iter().chain(others.iter().map(|(id, ..)| *id)).collect();
        let antennas: Vec<_> = [sink].into_iter().chain(others.iter().map(|(.., it)| it.entry.antenna)).collect();
        let roots = ids.len() - sensors.len();
        let links = if table.rules().measured_links {
            let hears = [Some(sink_hears)].into_iter().chain(others.iter().map(|(_, it, _)| it.hears.as_deref()));
            measured(&ids, &antennas, &hears.collect::<Vec<_>>())
        } else if antennas.iter().all(|antenna| antenna.place.is_none()) {
            // All hear each other at no distance, so no link is better than the one to the sink.
            let star = (1..ids.len() as u32).map(|sensor| (sensor, 1.0)).collect();
            [star].into_iter().chain(ids[1..].iter().map(|_| vec![(0, 1.0)])).collect()
        } else {
            in_range(&antennas).into_iter().map(|near| near.into_iter().map(|it| (it, 1.0)).collect()).collect()
        };
        Self {
            costs: std::iter::repeat_n(0.0, roots)
                .chain(costs(
                    &supplies,
                    supplies.len(),
                    &table.rules().watch.demands,
                    table.rules().settings.scarcity_power,
                ))
                .collect(),
            ids,
            roots,
            antennas,
            links,
        }
    }

    pub fn sensors(&self) -> &[NodeId] {
        &self.ids[self.roots..]
    }

    /// Up to so many sensors, ascending.
    pub fn nearest_the_sink(&self, count: usize) -> Vec<NodeId> {
        let distance = |&index: &usize| self.antennas[0].distance(&self.antennas[index]).0;
        let mut indexes: Vec<usize> = (self.roots..self.ids.len()).collect();
        indexes.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        indexes.truncate(count);
        indexes.sort_unstable();
        indexes.into_iter().map(|index| self.ids[index]).collect()
    }

    pub fn cost(&self, id: NodeId) -> f64 {
        self.index(id).map_or(0.0, |index| self.costs[index])
    }

    /// The planned sensors that can be joined to the sink, and the relays that it takes.
    ///
    /// It grows one tree from the sink and its gateways, always by the cheapest chain of relays to a planned sensor
    /// (Takahashi and Matsuyama, 1980). A poor link costs as much as a few relays.
    pub fn connect(&self, planned: &BTreeSet<NodeId>) -> BTreeSet<NodeId> {
        let is_planned: Vec<bool> = self.ids.iter().map(|id| planned.contains(id)).collect();
        let typical = planned.iter().map(|&id| self.cost(id)).sum::<f64>() / planned.len().max(1) as f64;
        let (mut price, mut via) = (vec![f64::INFINITY; self.ids.len()], vec![0; self.ids.len()]);
        let (mut joined, mut wanted) = (vec![false; self.ids.len()], is_planned.iter().filter(|&&it| it).count());
        // Floats that are not negative order as their bits do.
        let mut queue = BinaryHeap::from_iter((0..self.roots).map(|root| Reverse((0_u64, root))));
        price[..self.roots].fill(0.0);
        joined[..self.roots].fill(true);
        while let Some(Reverse((bits, node))) = queue.pop().filter(|_| wanted > 0) {
            if bits != price[node].to_bits() {
                continue;
            }
            if is_planned[node] && !joined[node] {
                let mut hop = node;
                while !std::mem::replace(&mut joined[hop], true) {
                    wanted -= usize::from(is_planned[hop]);
                    price[hop] = 0.0;
                    queue.push(Reverse((0, hop)));
                    hop = via[hop];
                }
                continue;
            }
            for &(other, quality) in &self.links[node] {
                let other = other as usize;
                let doubt = if quality < GOOD_LINK { typical * f64::from(2.0 * GOOD_LINK / quality) } else { 0.0 };
                let offer = price[node] + doubt + if is_planned[other] { 0.0 } else { self.costs[other] };
                if offer < price[other] {
                    (price[other], via[other]) = (offer, node);
                    queue.push(Reverse((offer.to_bits(), other)));
                }
            }
        }
        (self.roots..self.ids.len()).filter(|&node| joined[node]).map(|node| self.ids[node]).collect()
    }

    /// Each sensor's parent in the BAT tree over a connected set, and the tree's α.
    pub fn tree(&self, table: &SensorTable, set: &BTreeSet<NodeId>) -> (BTreeMap<NodeId, NodeId>, f64) {
        let nodes: Vec<usize> = (0..self.roots).chain(set.iter().filter_map(|&id| self.index(id))).collect();
        let energy = table.rules().energy;
        let links = (0..).zip(&nodes).flat_map(|(a, &node)| {
            let inside = self.links[node].iter().filter_map(|&(other, quality)| {
                Some((nodes.binary_search(&(other as usize)).ok()? as u32, other as usize, quality))
            });
            inside.filter(move |&(b, ..)| a < b).map(move |(b, other, quality)| {
                // A hop costs its electronics at both ends, which over short links outweighs the distance.
                let hop = energy.send(0, self.antennas[node].distance(&self.antennas[other])) + energy.receive(0);
                (a, b, hop.0.max(1e-18) / f64::from(quality))
            })
        });
        let (graph, entries) = Graph::with_gateways(nodes.len(), links, |node| (node as usize) < self.roots);
        let aggregation = table.rules().aggregation().min(MOST_AGGREGATION);
        let mut tree = tree::best(&graph, aggregation, &Budget::work(TREE_WORK * nodes.len() as u64));
        tree.enter_by(&entries);
        let pairs = nodes.iter().zip(&tree.parent).filter_map(|(&node, &parent)| Some((node, nodes[parent? as usize])));
        (pairs.map(|(node, parent)| (self.ids[node], self.ids[parent])).collect(), tree.alpha.unwrap_or(f64::INFINITY))
    }

    fn index(&self, id: NodeId) -> Option<usize> {
        self.sensors().binary_search(&id).ok().map(|index| self.roots + index)
    }
}

/// The links that both ends have reported. A sensor that has reported none is taken to be poorly
/// linked to all in range.
fn measured(ids: &[NodeId], antennas: &[Antenna], hears: &[Option<&[(NodeId, u8)]>]) -> Vec<Vec<(u32, f32)>> {
    let share = |list: &[(NodeId, u8)], id: NodeId| {
        list.binary_search_by_key(&id, |&(id, _)| id)
            .map_or(0.0, |slot| (f32::from(list[slot].1) / QUALITY_PARTS).min(1.0))
    };
    let (mut links, indexes) = (vec![Vec::new(); ids.len()], BTreeMap::from_iter(ids.iter().zip(0..)));
    for (a, list) in hears.iter().enumerate() {
        let others: Vec<usize> = match list {
            Some(list) => list.iter().filter_map(|(id, _)| indexes.get(id).copied()).collect(),
            None => (0..ids.len()).filter(|&b| antennas[a].hears(&antennas[b])).collect(),
        };
        for b in others.into_iter().filter(|&b| b != a) {
            let quality = match (list, hears[b]) {
                (Some(mine), Some(theirs)) if a < b => share(mine, ids[b]) * share(theirs, ids[a]),
                (Some(_), Some(_)) => 0.0,
                _ => UNMEASURED,
            };
            if quality > 0.0 {
                links[a].push((b as u32, quality));
                links[b].push((a as u32, quality));
            }
        }
    }
    links
}
