//! The faults that only a supervisor can bring on a standing deployment: crashes and pauses, and their ends.
//!
//! Each struck node has a file in `outages/` that holds the mark of its latest fault. `heal` ends what
//! is marked there, and a fault that was given a length ends only where its own mark still stands.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::Context;
use rand::TryRngCore;
use wakefield_proto::fault::{Fault, Role, Victims};
use wakefield_proto::units::{NodeId, Point, Round};
use wakefield_record::{Action, Request, Roster, Timetable, in_words};

use crate::control::{Control, Recipient, Status};
use crate::deployment::{Manifest, Member, remove, write};
use crate::supervisor::{Failure, State, Supervisor, Verb};

pub(super) struct Outages<'a> {
    pub folder: &'a Path,
    pub manifest: &'a Manifest,
    pub supervisor: &'a dyn Supervisor,
}

/// The members by their place in the manifest, in the roles that the sink believes.
struct Belief<'a> {
    members: &'a [Member],
    status: Status,
}

impl Outages<'_> {
    pub fn answer(&self, request: Request, control: &Control) -> anyhow::Result<String> {
        match &request {
            Request::Inject { fault: Fault::Crash(victims) | Fault::Pause(victims), rounds } => {
                let (rounds, is_named) = (*rounds, matches!(victims, Victims::Named(_)));
                self.carry_out(
                    request,
                    if is_named { Status::default() } else { reach(self.supervisor, control)?.status()? },
                    rounds,
                )
            }
            Request::Restart { .. } => self.carry_out(request, Status::default(), None),
            Request::Inject { .. } => reach(self.supervisor, control)?.tell(&request),
            Request::Heal {} => self.heal(control),
        }
    }

    fn carry_out(&self, request: Request, status: Status, rounds: Option<u32>) -> anyhow::Result<String> {
        let seed = self.manifest.seed.unwrap_or_default().wrapping_add(status.round.into());
        let mut timetable = Timetable::new(seed, &[], self.manifest.sink_alias.clone());
        let actions = timetable.obey(request, Round(0), &Belief { members: &self.manifest.members, status })?;
        let mark = rand::rngs::OsRng.try_next_u64()?.to_string();
        let of = |pick: fn(&Action) -> Option<NodeId>| -> Vec<Member> {
            actions.iter().filter_map(pick).map(|node| self.manifest.members[node.0 as usize].clone()).collect()
        };
        let crashed = of(|action| if let Action::Crash(node) = *action { Some(node) } else { None });
        let paused = of(|action| if let Action::Pause(node) = *action { Some(node) } else { None });
        self.lift(&of(|action| if let Action::Restart(node) = *action { Some(node) } else { None }))?;
        let struck = self.strike(Verb::Kill, &crashed, &mark).and_then(|()| self.strike(Verb::Pause, &paused, &mark));
        // Those that were struck before a failure are due back too.
        rounds.map(|rounds| self.lift_later(&mark, rounds)).transpose()?;
        struck.map(|()| in_words(&actions))
    }

    fn strike(&self, verb: Verb, members: &[Member], mark: &str) -> anyhow::Result<()> {
        self.states(members)?;
        members.iter().try_for_each(|member| write(&self.mark_file(member), mark))?;
        self.act(verb, members)
    }

    fn lift(&self, members: &[Member]) -> anyhow::Result<()> {
        let states = self.states(members)?;
        for (verb, from) in [(Verb::Resume, State::Paused), (Verb::Start, State::Stopped)] {
            let due = members.iter().zip(&states).filter(|&(_, state)| *state == from);
            self.act(verb, &Vec::from_iter(due.map(|(member, _)| member.clone())))?;
        }
        members.iter().try_for_each(|member| remove(&self.mark_file(member)))
    }

    fn act(&self, verb: Verb, members: &[Member]) -> anyhow::Result<()> {
        if members.is_empty() { Ok(()) } else { Failure::check(&self.supervisor.act(verb, members)?) }
    }

    /// Refuses nodes that are out of the supervisor's hands.
    fn states(&self, members: &[Member]) -> anyhow::Result<Vec<State>> {
        let states = if members.is_empty() { Vec::new() } else { self.supervisor.states(members)? };
        let failure = |(member, state): (&Member, &State)| match state {
            State::Absent => Some(Failure::of(member, "not installed; is the deployment started?")),
            State::Unreachable(cause) => Some(Failure::of(member, cause)),
            _ => None,
        };
        Failure::check(&Vec::from_iter(members.iter().zip(&states).filter_map(failure))).map(|()| states)
    }

    /// A sink that has only just been started has no faults to end, and may not answer yet.
    fn heal(&self, control: &Control) -> anyhow::Result<String> {
        let struck = self.marked(|_| true);
        let is_sink_new =
            struck.first() == self.manifest.members.first() && self.states(&struck[..1])? == [State::Stopped];
        self.lift(&struck)?;
        let mut done: Vec<String> = struck.iter().map(|member| format!("release {}", member.id)).collect();
        if !is_sink_new {
            let said = reach(self.supervisor, control)?.tell(&Request::Heal {})?;
            done.extend((done.is_empty() || said != in_words(&[])).then_some(said));
        }
        Ok(done.join("; "))
    }

    /// Those that still hold, in words. `states` are those of all members.
    pub fn in_force(&self, states: &[State]) -> Vec<String> {
        let struck = self.manifest.members.iter().zip(states).filter(|(member, _)| self.mark_file(member).exists());
        let words = |(member, state): (&Member, &State)| match state {
            State::Running => None,
            State::Paused => Some(format!("pause {}", member.id)),
            _ => Some(format!("crash {}", member.id)),
        };
        struck.filter_map(words).collect()
    }

    /// Drops every mark, so that no fault's end starts a node later.
    pub fn forget(&self) -> anyhow::Result<()> {
        self.manifest.members.iter().try_for_each(|member| remove(&self.mark_file(member)))
    }

    /// Leaves a process behind that calls [`Self::wait_and_lift`], so that the command returns at once.
    fn lift_later(&self, mark: &str, rounds: u32) -> anyhow::Result<()> {
        let mut timer = Command::new(std::env::current_exe()?);
        timer.arg("fault").arg(self.folder).args(["lift", mark, "--for", &rounds.to_string()]);
        timer.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0);
        timer.spawn().map(drop).context("cannot start the process that ends the fault")
    }

    /// Ends the fault with this mark after so many rounds. Returns early if something else has ended it.
    pub fn wait_and_lift(&self, mark: &str, rounds: u32) -> anyhow::Result<()> {
        let still_struck = || self.marked(|there| there == mark);
        for _ in (0..rounds).take_while(|_| !still_struck().is_empty()) {
            std::thread::sleep(self.manifest.round());
        }
        self.lift(&still_struck())
    }

    fn marked(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<Member> {
        let mark = |member| fs::read_to_string(self.mark_file(member));
        self.manifest.members.iter().filter(|member| mark(member).is_ok_and(|mark| is_wanted(&mark))).cloned().collect()
    }

    fn mark_file(&self, member: &Member) -> PathBuf {
        self.folder.join("outages").join(&member.name)
    }
}

/// The way from this machine to the sink.
pub(super) fn reach(supervisor: &dyn Supervisor, control: &Control) -> anyhow::Result<Control> {
    let through =
        |tunnel: std::net::SocketAddr| Control::new(Recipient::Sink(tunnel.to_string()), control.secret.clone());
    // A sink that serves its own network can be reached without a login on its board.
    let tunnel = supervisor.tunnel().or_else(|cause| control.status().map(|_| None).map_err(|_| cause))?;
    Ok(tunnel.map_or_else(|| control.clone(), through))
}

impl Roster for Belief<'_> {
    fn nodes(&self) -> impl Iterator<Item = NodeId> {
        (0..self.members.len() as u32).map(NodeId)
    }

    fn name(&self, node: NodeId) -> &str {
        &self.members[node.0 as usize].id
    }

    fn home(&self, _: NodeId) -> Option<Point> {
        None
    }

    fn in_role(&self, role: Role) -> impl Iterator<Item = NodeId> {
        let Status { alive, awake, heads, .. } = &self.status;
        self.nodes().filter(move |node| {
            let id = &self.members[node.0 as usize].id;
            match role {
                Role::Head => heads.contains(id),
                Role::Awake => awake.contains(id),
                Role::Asleep => alive.contains(id) && !awake.contains(id),
                Role::Any => alive.contains(id),
            }
        })
    }

    fn is_gone(&self, _: NodeId) -> bool {
        false
    }

    /// The supervisor knows, and starting a node that runs does no harm.
    fn was_killed(&self, _: NodeId) -> bool {
        true
    }
}
