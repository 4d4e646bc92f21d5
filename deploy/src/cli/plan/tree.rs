//! `wakefield plan tree`: the tree that gathers readings at the sink for the least energy.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use comfy_table::{CellAlignment, Table, presets};
use serde_json::json;
use wakefield_cluster_head::budget::Budget;
use wakefield_formats::{BadInput, counted, some_of};
use wakefield_proto::units::{NodeId, Point};
use wakefield_record::Topology;
use wakefield_scenario::{Overrides, Scenario};
use wakefield_sink_plan::tree::{self, Graph, Tree};

use super::options::Options;
use crate::svg::{BLUE, Drawing, Map, Marker};

/// The table lists this many sensors, the busiest first.
const ROWS: usize = 20;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    /// BAT, improved by exchanging links, with a close bound
    Best,
    /// Yin's balanced aggregation tree
    Bat,
    /// The tree of shortest paths
    Spt,
    /// The minimum spanning tree
    Mst,
    /// The light approximate shortest-path tree of Khuller, Raghavachari and Young
    Last,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  wakefield plan tree scenario.toml --aggregation 0.9 --svg tree.svg
  wakefield plan tree scenario.toml --aggregation 0.5 --method bat --alpha 1.1")]
pub(in crate::cli) struct Args {
    /// The scenario's TOML file
    scenario: PathBuf,
    /// The share of traffic that is aggregated on its way, from 0 to 1 [default: that of the scenario's channels]
    #[arg(long, value_name = "B", value_parser = share, allow_negative_numbers = true)]
    aggregation: Option<f64>,
    /// Keep every path within A times the shortest, in place of searching for the best A (bat, last and best)
    #[arg(long, value_name = "A", value_parser = stretch, allow_negative_numbers = true)]
    alpha: Option<f64>,
    #[command(flatten)]
    options: Options<Method>,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("give a number from 0 to 1, such as 0.9")
}

fn stretch(text: &str) -> Result<f64, &'static str> {
    let sound = |alpha: &f64| (1.0..f64::INFINITY).contains(alpha);
    text.parse().ok().filter(sound).ok_or("no path is shorter than the shortest: give a number from 1 up")
}

impl Args {
    pub fn execute(self) -> anyhow::Result<()> {
        let (deadline, method) = (self.options.deadline(), self.options.method_name());
        if self.alpha.is_some() && matches!(self.options.method, Method::Spt | Method::Mst) {
            return Err(BadInput::new(format!("{method} has no alpha")).help("use --method bat or last").into());
        }
        let overrides = Overrides { seed: self.options.seed, ..Overrides::default() };
        let mut loaded = Scenario::load(&self.scenario, &overrides)?;
        // The search has a seed of its own, so the scenario's matters only if it placed the sensors.
        loaded.drew_seed &= loaded.is_scattered;
        loaded.print_notes();
        let scenario = loaded.scenario;
        let refuse = |cause: &str| BadInput::new(format!("{}: {cause}", self.scenario.display()));
        if scenario.nodes().any(|node| scenario.antenna(node).place.is_none()) {
            let refusal = refuse("a link weighs its length, and these sensors have no positions");
            return Err(refusal.help("give the sensors' file the columns x and y").into());
        }
        let is_gateway = |node| scenario.is_gateway(NodeId(node));
        let (graph, entries) = Graph::with_gateways(scenario.nodes().len(), links(&scenario), is_gateway);
        let aggregation = self.aggregation.unwrap_or_else(|| scenario.rules.aggregation());
        let mut tree = match (self.options.method, self.alpha) {
            (Method::Best, None) => tree::best(&graph, aggregation, &Budget::until(deadline)),
            (Method::Best, Some(alpha)) => tree::best_within(&graph, aggregation, alpha, &Budget::until(deadline)),
            (Method::Bat, alpha) => tree::bat(&graph, aggregation, alpha),
            (Method::Last, alpha) => tree::last(&graph, aggregation, alpha),
            (Method::Spt, _) => tree::shortest_paths(&graph, aggregation),
            (Method::Mst, _) => tree::minimum_spanning(&graph, aggregation),
        };
        tree.enter_by(&entries);
        let answer = Answer::new(&scenario, tree, aggregation, method);
        let cut_off: Vec<&str> = answer.cut_off().map(|node| scenario.name(node)).collect();
        if cut_off.len() == scenario.sensors.len() {
            let refusal = refuse("no sensor has a link to the sink");
            return Err(refusal
                .help("move the sink, or raise sensors.radio_range; `wakefield check --svg` draws the field")
                .into());
        } else if !cut_off.is_empty() {
            let (count, names) = (counted(cut_off.len(), "sensor"), some_of(&cut_off));
            let _ = writeln!(io::stderr(), "warning: the tree leaves out {count} with no way to the sink: {names}");
        }
        self.options.deliver(&answer.json(&cut_off), |out| answer.write(out), || answer.draw())
    }
}

/// The links that work both ways, and a one-way link out of each group of sensors that has no other way to the sink.
fn links(scenario: &Scenario) -> Vec<(u32, u32, f64)> {
    let topology = Topology::new(scenario);
    let listeners = |node: u32| topology.listeners(NodeId(node));
    let link = |from: u32, to: u32| {
        let length = topology.antenna(NodeId(from)).distance(topology.antenna(NodeId(to)));
        (from, to, scenario.rules.energy.attenuation(length))
    };
    let nodes = scenario.nodes().len();
    let pairs = (0..nodes as u32).flat_map(|from| listeners(from).iter().map(move |&to| (from, to)));
    if scenario.radio.links.is_none() {
        return pairs.filter(|(from, to)| from < to).map(|(from, to)| link(from, to)).collect();
    }
    let mut speakers = vec![Vec::new(); nodes];
    pairs.for_each(|(from, to)| speakers[to as usize].push(from));
    // Two-way links come first, so a one-way link that is taken is its group's only way out, and points the right way.
    let (mut links, mut joined) = (Vec::new(), vec![false; nodes]);
    let roots = scenario.nodes().filter(|&node| scenario.is_root(node));
    let mut frontier = BinaryHeap::from_iter(roots.map(|root| Reverse((false, 0, root.0, root.0))));
    while let Some(Reverse((one_way, _, node, parent))) = frontier.pop() {
        if std::mem::replace(&mut joined[node as usize], true) {
            continue;
        }
        links.extend(one_way.then(|| link(node, parent)));
        for &speaker in speakers[node as usize].iter().filter(|&&speaker| !joined[speaker as usize]) {
            let (one_way, link) = (listeners(node).binary_search(&speaker).is_err(), link(speaker, node));
            frontier.push(Reverse((one_way, link.2.to_bits(), speaker, node)));
            links.extend((!one_way).then_some(link));
        }
    }
    links
}

struct Answer<'a> {
    scenario: &'a Scenario,
    tree: Tree,
    aggregation: f64,
    method: String,
    /// For each node, its links to the sink, and the sensors whose readings it sends, itself included.
    hops: Vec<u32>,
    load: Vec<u32>,
}

impl<'a> Answer<'a> {
    fn new(scenario: &'a Scenario, tree: Tree, aggregation: f64, method: String) -> Self {
        let (mut hops, mut load) = (vec![0; tree.parent.len()], vec![0; tree.parent.len()]);
        for (node, hops) in hops.iter_mut().enumerate() {
            let mut sender = node;
            while let Some(parent) = tree.parent[sender] {
                (*hops, load[sender]) = (*hops + 1, load[sender] + 1);
                sender = parent as usize;
            }
        }
        Self { scenario, tree, aggregation, method, hops, load }
    }

    /// Each sensor in the tree, with its parent.
    fn links(&self) -> impl Iterator<Item = (NodeId, NodeId)> {
        self.scenario.nodes().zip(&self.tree.parent).filter_map(|(node, &parent)| Some((node, NodeId(parent?))))
    }

    fn cut_off(&self) -> impl Iterator<Item = NodeId> {
        self.scenario.sensor_nodes().filter(|node| self.tree.parent[node.0 as usize].is_none())
    }

    fn place(&self, node: NodeId) -> Point {
        self.scenario.antenna(node).place.unwrap_or_default()
    }

    fn json(&self, cut_off: &[&str]) -> serde_json::Value {
        let name = |node| self.scenario.name(node);
        let parent: serde_json::Map<_, _> =
            self.links().map(|(node, to)| (name(node).into(), name(to).into())).collect();
        let Tree { energy, bound, paths, weight, alpha, .. } = self.tree;
        // A reader who adds the same links in another order may get a hair less, which must not beat the bound.
        let bound = bound * (1.0 - 1e-12);
        json!({
            "method": self.method, "aggregation": self.aggregation, "alpha": alpha, "energy": energy, "bound": bound,
            "paths": paths, "weight": weight, "parent": parent, "unreachable": cut_off,
        })
    }

    /// Rounded up, since it is a promise.
    fn gap(&self) -> String {
        match self.tree.energy / self.tree.bound - 1.0 {
            gap if gap > 1e-9 => format!("at most {:.2}% over the optimum", (gap * 1e4).ceil() / 100.0),
            _ => "proven optimal".to_owned(),
        }
    }

    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let Tree { energy, bound, paths, weight, alpha, .. } = self.tree;
        let mut links: Vec<_> = self.links().collect();
        links.sort_by_key(|(node, _)| Reverse(self.load[node.0 as usize]));
        let decimals = (5.0 - energy.log10()).clamp(0.0, 12.0) as usize;
        let alpha = alpha.map_or(String::new(), |alpha| format!(", alpha {alpha:.4}"));
        writeln!(out, "Energy {energy:.decimals$}, {} ({}).\n", self.gap(), self.method)?;
        writeln!(out, "Bound        {bound:.decimals$}\nAggregation  {:.4}{alpha}", self.aggregation)?;
        writeln!(out, "Paths        {paths:.decimals$} in all\nWeight       {weight:.decimals$}")?;
        let deepest = counted(self.hops.iter().max().map_or(0, |&hops| hops as usize), "hop");
        writeln!(out, "Depth        {deepest}, over {}\n", counted(links.len(), "sensor"))?;
        let mut table = Table::new();
        table.load_preset(presets::NOTHING).set_header(["Sensor", "Parent", "Link (m)", "Hops", "Sends for"]);
        for &(node, parent) in links.iter().take(ROWS) {
            let length = format!("{:.1}", self.place(node).distance(self.place(parent)).0);
            let [hops, load] = [&self.hops, &self.load].map(|figures| figures[node.0 as usize].to_string());
            table.add_row([self.scenario.name(node), self.scenario.name(parent), &length, &hops, &load]);
        }
        table.column_iter_mut().skip(2).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
        writeln!(out, "{}", table.trim_fmt())?;
        if links.len() > ROWS {
            writeln!(out, "\nThese are the {ROWS} busiest. --json lists every sensor's parent.")?;
        }
        Ok(())
    }

    /// A link is as wide as its traffic.
    fn draw(&self) -> Drawing {
        let title = format!("Gathering tree ({}) at aggregation {:.2}: {}", self.method, self.aggregation, self.gap());
        let ground = &self.scenario.rules.watch.ground;
        let corners = ground.outline.iter().flatten().flatten().copied();
        let mut map = Map::new(&title, self.scenario.nodes().map(|node| self.place(node)).chain(corners));
        map.ground(ground);
        let busiest = f64::from(self.load.iter().copied().max().unwrap_or(1));
        let width = |node: NodeId| 0.5 + 3.0 * (f64::from(self.load[node.0 as usize]) / busiest).sqrt();
        let named = |node: NodeId| (self.place(node), self.scenario.name(node));
        map.links(self.links().map(|(node, parent)| (self.place(node), self.place(parent), width(node))), BLUE)
            .markers("sensor", Marker { radius: 2.6, ..Marker::AWAKE }, self.links().map(|(node, _)| named(node)))
            .markers("no way to the sink", Marker::TROUBLE, self.cut_off().map(named))
            .markers("gateway", Marker::GATEWAY, self.scenario.gateway_nodes().map(named))
            .markers("sink", Marker::SINK, [named(NodeId::SINK)]);
        map.draw()
    }
}
