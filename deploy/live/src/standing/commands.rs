//! Starting, stopping, resetting and looking at a deployment's nodes, through its supervisor.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use serde::Serialize;
use wakefield_formats::BadInput;
use wakefield_record::{READINGS, Request};

use super::collect::{Accounts, Collected};
use super::outage::{Outages, reach};
use crate::control::Control;
use crate::deployment::{self, Kind, Manifest, Member, NODES, remove, write};
use crate::store;
use crate::supervisor::{Failure, State, Supervisor, Verb};
use crate::tools::Tools;

/// Holds a numbered folder for each experiment that a reset has set aside.
const EARLIER: &str = "earlier";
/// Holds a file for each node that a reset has not reached yet, with the number of the folder that is to get its state.
const UNRESET: &str = "unreset";

/// Its commands do what they can for every node, and return the failures.
pub struct Standing {
    pub(super) folder: PathBuf,
    pub(super) manifest: Manifest,
    pub(super) supervisor: Arc<dyn Supervisor>,
}

#[derive(Serialize)]
pub struct Overview {
    /// The sink first.
    pub nodes: Vec<NodeState>,
    /// Those in force, in words.
    pub faults: Vec<String>,
    /// Why the sink could not be asked for those that it passes on.
    #[serde(skip)]
    pub doubt: Option<String>,
}

#[derive(Serialize)]
pub struct NodeState {
    pub id: String,
    #[serde(flatten)]
    pub state: State,
}

impl Standing {
    /// `None` unless this is a deployment's folder.
    pub fn of_folder(folder: &Path) -> anyhow::Result<Option<Self>> {
        Manifest::of_folder(folder)?.map(|manifest| Self::new(folder, manifest)).transpose()
    }

    fn new(folder: &Path, manifest: Manifest) -> anyhow::Result<Self> {
        let supervisor = deployment::supervisor(folder, &manifest, Tools::default())?;
        Ok(Self { folder: folder.to_owned(), manifest, supervisor })
    }

    /// Refuses a folder that is no deployment's, or whose supervisor is not at hand.
    pub fn open(folder: &Path) -> anyhow::Result<Self> {
        let standing = Self::new(folder, Manifest::of_deployment(folder)?)?;
        standing.supervisor.check()?;
        Ok(standing)
    }

    pub fn nodes(&self) -> usize {
        self.manifest.members.len()
    }

    fn outages(&self) -> Outages<'_> {
        Outages { folder: &self.folder, manifest: &self.manifest, supervisor: &*self.supervisor }
    }

    /// The members that are not among these failures.
    fn spared(&self, failures: &[Failure]) -> Vec<Member> {
        let members = self.manifest.members.iter();
        members.filter(|member| failures.iter().all(|failure| failure.id != member.id)).cloned().collect()
    }

    /// Adds to the failures what this does not do for the other members, or for those of them that are chosen.
    fn act(&self, verb: Verb, is_chosen: impl Fn(&Member) -> bool, failures: &mut Vec<Failure>) -> anyhow::Result<()> {
        let members: Vec<Member> = self.spared(failures).into_iter().filter(is_chosen).collect();
        if !members.is_empty() {
            failures.extend(self.supervisor.act(verb, &members)?);
        }
        Ok(())
    }

    fn is_sink(&self, member: &Member) -> bool {
        self.manifest.members.first() == Some(member)
    }

    /// Starts whatever is not running, which ends any crash or pause. With the sink first, all share its clock.
    pub fn start(&self) -> anyhow::Result<Vec<Failure>> {
        self.check_port()?;
        self.outages().forget()?;
        let mut failures = Vec::new();
        self.set_aside(&mut failures)?;
        let installing = self.supervisor.install()?;
        let known = failures.clone();
        failures.extend(installing.into_iter().filter(|new| known.iter().all(|old| old.id != new.id)));
        let members = &self.manifest.members;
        let states: Vec<(&Member, State)> = members.iter().zip(self.supervisor.states(members)?).collect();
        let is = |member: &Member, state: State| states.contains(&(member, state));
        self.act(Verb::Resume, |member| is(member, State::Paused), &mut failures)?;
        for sink in [true, false] {
            let is_due = |member: &Member| {
                self.is_sink(member) == sink && !is(member, State::Running) && !is(member, State::Paused)
            };
            self.act(Verb::Start, is_due, &mut failures)?;
        }
        Ok(failures)
    }

    /// Only a Compose stack publishes its dashboard on this machine.
    fn check_port(&self) -> anyhow::Result<()> {
        let Some(http) = self.manifest.http.filter(|_| self.manifest.kind == Kind::Compose) else { return Ok(()) };
        match std::net::TcpListener::bind(http) {
            Err(cause)
                if cause.kind() == std::io::ErrorKind::AddrInUse
                    && self.supervisor.states(&self.manifest.members[..1])?.iter().all(|it| Verb::Stop.is_done(it)) =>
            {
                let help = "free it, or deploy again with another --http";
                Err(BadInput::new(format!("cannot serve the dashboard on {http}: {cause}")).help(help).into())
            }
            _ => Ok(()),
        }
    }

    /// Stops the sensors, and then the sink, which so gets all that they sent.
    pub fn stop(&self) -> anyhow::Result<Vec<Failure>> {
        self.outages().forget()?;
        let mut failures = Vec::new();
        for sink in [false, true] {
            self.act(Verb::Stop, |member| self.is_sink(member) == sink, &mut failures)?;
        }
        Ok(failures)
    }

    /// Sets all that the nodes have stored aside, and returns where. A deployment that was running starts anew.
    pub fn reset(&self) -> anyhow::Result<(PathBuf, Vec<Failure>)> {
        let is_alive = |state: &State| matches!(state, State::Running | State::Paused);
        let was_running = self.supervisor.states(&self.manifest.members)?.iter().any(is_alive);
        let mut numbers = (1..u32::MAX).map(|number| number.to_string());
        let number = numbers.find(|number| !self.earlier(number).exists()).context("no folder is left for it")?;
        let (aside, mut failures) = (self.earlier(&number), self.stop()?);
        fs::create_dir_all(&aside).with_context(|| format!("cannot make {}", aside.display()))?;
        let marks = self.manifest.members.iter().map(|member| self.unreset_mark(member));
        marks.filter(|mark| !mark.exists()).try_for_each(|mark| write(&mark, &number))?;
        self.set_aside(&mut failures)?;
        let (fetched, states) = (aside.join(NODES), vec![State::Stopped; self.nodes()]);
        let accounts = Accounts { folder: &self.folder, manifest: &self.manifest, fetched: &fetched, states };
        let store = |to: &Path| store::copy_from(&fetched.join(&self.manifest.members[0].name), to);
        // Where there is no record to make, the copies are all that there was.
        let _ = accounts.collect(&aside.join("run"), failures.clone(), store);
        for sink in [true, false].into_iter().filter(|_| was_running) {
            self.act(Verb::Start, |member| self.is_sink(member) == sink, &mut failures)?;
        }
        Ok((aside, failures))
    }

    fn earlier(&self, number: &str) -> PathBuf {
        self.folder.join(EARLIER).join(number.trim())
    }

    fn unreset_mark(&self, member: &Member) -> PathBuf {
        self.folder.join(UNRESET).join(&member.name)
    }

    /// Moves away the state of each node that is owed a reset, and takes none away that was not copied.
    /// A node for which that fails would bring the old experiment into the new, and so is not started.
    fn set_aside(&self, failures: &mut Vec<Failure>) -> anyhow::Result<()> {
        let owed = |member: &Member| fs::read_to_string(self.unreset_mark(member)).ok();
        for number in BTreeSet::from_iter(self.manifest.members.iter().filter_map(owed)) {
            let is_due = |member: &Member| owed(member).as_ref() == Some(&number);
            let due = |failures: &[Failure]| Vec::from_iter(self.spared(failures).into_iter().filter(is_due));
            self.act(Verb::Stop, is_due, failures)?;
            failures.extend(self.supervisor.fetch(&due(failures), &self.earlier(&number).join(NODES))?);
            failures.extend(self.supervisor.wipe(&due(failures))?);
            due(failures).iter().try_for_each(|member| remove(&self.unreset_mark(member)))?;
        }
        Ok(())
    }

    pub fn overview(&self) -> anyhow::Result<Overview> {
        let states = self.supervisor.states(&self.manifest.members)?;
        let (mut faults, mut doubt) = (self.outages().in_force(&states), None);
        if let (Some(State::Running), Ok(control)) = (states.first(), Control::of_folder(&self.folder)) {
            match reach(&*self.supervisor, &control).and_then(|control| control.status()) {
                Ok(status) => faults.extend(status.faults),
                Err(cause) => doubt = Some(cause.root_cause().to_string()),
            }
        }
        let node = |(member, state): (&Member, State)| NodeState { id: member.id.clone(), state };
        Ok(Overview { nodes: self.manifest.members.iter().zip(states).map(node).collect(), faults, doubt })
    }

    /// Writes a run's folder from what the nodes have stored so far.
    pub fn collect(&self, out: &Path) -> anyhow::Result<Collected> {
        let (members, fetched) = (&self.manifest.members, tempfile::tempdir()?);
        let states = self.supervisor.states(members)?;
        // The record ends with the sink's last round, so every sensor's account reaches at least that far.
        let unreset = members.iter().filter(|member| self.unreset_mark(member).exists());
        let mut failures =
            Vec::from_iter(unreset.map(|member| Failure::of(member, "the last reset has not reached it")));
        for sink in [true, false] {
            let due = self.spared(&failures).into_iter().filter(|member| self.is_sink(member) == sink);
            failures.extend(self.supervisor.fetch(&Vec::from_iter(due), fetched.path())?);
        }
        let has_sink = self.spared(&failures).first() == members.first();
        let accounts = Accounts { folder: &self.folder, manifest: &self.manifest, fetched: fetched.path(), states };
        accounts.collect(
            out,
            failures,
            |to| if has_sink { store::copy(&*self.supervisor, &members[0], to) } else { Ok(()) },
        )
    }

    /// The sink's store: the file itself if it is on this machine, or else a copy in this folder.
    pub fn store(&self, scratch: Result<&Path, &std::io::Error>) -> anyhow::Result<PathBuf> {
        let sink = &self.manifest.members[0];
        let store = match self.supervisor.local_state(sink) {
            Some(state) => state.join(READINGS),
            None => {
                self.supervisor.check()?;
                let scratch = scratch.map_err(|cause| anyhow::anyhow!("cannot make a temporary folder: {cause}"))?;
                store::copy(&*self.supervisor, sink, &scratch.join(READINGS))?;
                scratch.join(READINGS)
            }
        };
        let unborn = BadInput::new(format!("the sink of {} has stored nothing yet", self.folder.display()));
        Ok(Some(store).filter(|store| store.exists()).ok_or(unborn.help("`wakefield start` starts it"))?)
    }

    /// Carries out the supervisor's share of a request, and leaves the rest to the sink. Says what was done.
    pub fn answer(&self, request: Request, control: &Control) -> anyhow::Result<String> {
        self.outages().answer(request, control)
    }

    /// Ends the crash or pause with this mark after so many rounds. Returns early if something else has ended it.
    pub fn wait_and_lift(&self, mark: &str, rounds: u32) -> anyhow::Result<()> {
        self.outages().wait_and_lift(mark, rounds)
    }
}
