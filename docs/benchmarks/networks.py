"""Whole networks: how long they last, how fast they mend, and what they cost to run."""

import filecmp
import json
import os
import re
import shutil
import statistics
import time
import urllib.request
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from session import Outcome, Row, Session, Unmeasured, spread

# Spare sensors should be asleep by this round.
SETTLED = 30
# The round of a crash: in the middle of an epoch, when no handover is under way to hide it.
CRASH = 55
# The rounds that a hole is given to close.
PATIENCE = 25
# The rounds after which the sensors that were woken for it are counted.
MENDED = 5


def history(folder: Path, rounds: int) -> list[Any]:
    """What really happened in each round. A line of the file holds until the next."""
    lines: list[Any] = []
    for line in map(json.loads, (folder / "rounds.jsonl").read_text().splitlines()):
        lines += lines[-1:] * (line["round"] - len(lines)) + [line]
    return lines[:rounds]


def meets(line: Any, goal: float) -> bool:
    return bool(line["coverage"] >= goal - 1e-9)


def life(session: Session) -> list[Row]:
    field, limit = session.field(200, quick=15), "1s" if session.quick else "15s"
    runs, plans, early, leads = [], [], [], []
    for seed in session.seeds(3):
        run, folder = session.simulate(field, seed)
        runs.append(run)
        early.append(len(history(folder, SETTLED + 1)[-1]["awake"]))
        shutil.rmtree(folder)
        if session.baseline:
            leads.append(
                replace(session, program=session.baseline).simulate(field, seed)[0].cpu_seconds / run.cpu_seconds
            )
        plans.append(session.run("plan", "lifetime", field, "--seed", seed, "--time-limit", limit).result)
    lifetimes, sensors = [run.result["lifetime"] for run in runs], runs[0].result["sensors"]
    of_plan, of_bound = (
        [100 * ours / plan[key] for ours, plan in zip(lifetimes, plans, strict=True)] for key in ("lifetime", "bound")
    )
    control = [100 * run.result["energy"]["control"] / sum(run.result["energy"].values()) for run in runs]
    awake, seconds = [run.result["mean_awake_at_goal"] or 0 for run in runs], [run.cpu_seconds for run in runs]
    usual = session.scenario is None and not session.quick
    rows = [
        Row(f"Lifetime of {sensors} sensors", spread(lifetimes, 0, " rounds")),
        Row("Against the best central schedule found", spread(of_plan, 1, "%")),
        Row("Against the proven bound on any schedule", spread(of_bound, 1, "%"), "88% or more", min(of_bound) >= 88),
        Row("Awake while the goal is met", spread(awake, 1), *(("32 or fewer", max(awake) <= 32) if usual else ())),
        Row(f"Awake in round {SETTLED}", spread(early, 0)),
        Row("Control messages' share of the energy", spread(control, 2, "%"), "Under 0.7%", max(control) < 0.7),
        Row("CPU time to simulate the whole life", spread(seconds, 1, " s")),
    ]
    if leads:
        rows.append(
            Row("Its lead over the first release", spread(leads, 1, " times"), "2.5 or more", min(leads) >= 2.5)
        )
    return rows


def mend(session: Session) -> list[Row]:
    field = session.field(50, quick=15)
    repairs: dict[str, list[int]] = {"member": [], "head": []}
    woken = []
    for seed in session.seeds(10):
        calm, folder = session.simulate(field, seed, "--rounds", CRASH)
        before, scenario = history(folder, CRASH)[-1], folder / "scenario.toml"
        text = scenario.read_text()
        for victim in before["awake"][:12]:
            scenario.write_text(f"{text}\n[[fault]]\nat = {CRASH}\ncrash = {json.dumps([victim])}\n")
            _, struck = session.simulate(scenario, seed, "--rounds", CRASH + PATIENCE)
            after = history(struck, CRASH + PATIENCE)[CRASH:]
            # A hole counts until the last round that misses the goal, so a relapse is not hidden.
            missed = [index + 1 for index, line in enumerate(after) if not meets(line, calm.result["goal"])]
            repairs["head" if victim in before["heads"] else "member"] += missed[-1:]
            woken.append(len(set(after[MENDED]["awake"]) - set(before["awake"])))
    rows = [
        Row(
            f"Rounds to mend a {role}'s hole ({len(rounds)} holes)",
            spread(rounds, 0),
            f"{most} or fewer",
            max(rounds) <= most,
        )
        for (role, rounds), most in zip(repairs.items(), (2, 3), strict=True)
        if rounds
    ]
    return [
        *rows,
        Row("Sensors woken for each crash", f"{statistics.fmean(woken):.1f} on average, {max(woken)} at most"),
    ]


def scale(session: Session) -> list[Row]:
    (few, many), rounds = ((20, 200), 40) if session.quick else ((1_000, 10_000), 300)
    runs: dict[int, list[Outcome]] = {few: [], many: []}
    met, depth, folders = [], [], []
    for seed in session.seeds(2):
        for sensors, outcomes in runs.items():
            run, folder = session.simulate(session.scattered(sensors), seed, "--rounds", rounds)
            outcomes.append(run)
        folders.append(folder)
    # Histories are read only now, or this process's memory would count in the later runs' peaks.
    for run, folder in zip(runs[many], folders, strict=True):
        settled = history(folder, rounds)[SETTLED:]
        met.append(100 * statistics.fmean(meets(line, run.result["goal"]) for line in settled))
        depth.append(deepest(settled[-1]["parent"]))
    pairs = list(zip(runs[few], runs[many], strict=True))
    times, memories = [b.cpu_seconds / a.cpu_seconds for a, b in pairs], [b.peak_mib / a.peak_mib for a, b in pairs]
    rows = []
    for sensors, outcomes in runs.items():
        seconds, memory = [run.cpu_seconds for run in outcomes], [run.peak_mib for run in outcomes]
        measured = f"{spread(seconds, 1, ' s')}, {spread(memory, 0, ' MiB')}"
        rows.append(Row(f"{sensors:,} simulated sensors, {rounds} rounds", measured))
    return [
        *rows,
        Row(f"CPU time of {many:,} against {few:,}", spread(times, 1, " times"), "15 or less", max(times) <= 15),
        Row("Peak memory, likewise", spread(memories, 1, " times"), "15 or less", max(memories) <= 15),
        Row(f"Rounds from {SETTLED} on in which {many:,} meet the goal", spread(met, 1, "%"), "All", min(met) == 100),
        Row("Depth of their tree", spread(depth, 0, " hops")),
    ]


def huge(session: Session) -> list[Row]:
    (few, many), rounds = ((20, 200), 40) if session.quick else ((10_000, 100_000), 150)
    (small, _), (alone, first), (shared, second) = (
        session.simulate(session.scattered(sensors), 1, "--rounds", rounds, "--jobs", jobs)
        for sensors, jobs in ((few, 1), (many, 1), (many, 2))
    )
    is_same = all(filecmp.cmp(file, second / file.name, shallow=False) for file in first.iterdir())
    growth, gain = alone.cpu_seconds / small.cpu_seconds, alone.wall_seconds / shared.wall_seconds
    met, memory = alone.result["lifetime"], max(alone.peak_mib, shared.peak_mib) / 1024
    return [
        Row(f"Rounds of {rounds} in which {many:,} sensors meet the goal", str(met), "All", met == rounds),
        Row("Peak memory", f"{memory:.2f} GiB", "3 GiB or less", memory <= 3),
        Row(f"CPU time, against {few:,}", f"{alone.cpu_seconds:.0f} s, {growth:.1f} times", "13 or less", growth <= 13),
        Row(
            "On two threads, by the clock", f"{shared.wall_seconds:.0f} s, {gain:.2f} times as fast", "1.6", gain >= 1.6
        ),
        Row("Their folder", "The same" if is_same else "Differs", "The same, byte for byte", is_same),
    ]


def deepest(parent: dict[str, str]) -> int:
    """The most hops from any sensor to the sink."""
    level, hops = {"sink"}, 0
    while level := {child for child, above in parent.items() if above in level}:
        hops += 1
    return hops


def memory_in_round(launcher: Outcome, folder: Path, round_: int) -> float:
    """Waits for this round, and gives the mean proportional set size of the sensors' processes, in MiB."""
    local = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while os.waitid(os.P_PID, launcher.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None:
        time.sleep(0.5)
        # The list and the sink are not there at first.
        with suppress(OSError, ValueError):
            listed = json.loads((folder / "nodes.json").read_text())
            with local.open(f"http://{listed['http']}/api/status", timeout=5) as reply:
                if json.load(reply)["round"] < round_:
                    continue
            sensors = (node["pid"] for node in listed["nodes"] if node["id"] != "sink")
            accounts = "".join(Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in sensors)
            return statistics.fmean(map(int, re.findall(r"^Pss:\s+(\d+)", accounts, re.MULTILINE))) / 1024
    return 0.0


def processes(session: Session) -> list[Row]:
    cases = [(500, "300ms")] if session.quick else [(500, "1s"), (1_000, "1s"), (1_000, "2s")]
    rows, memory, (first, rounds) = [], [], (40, 50)
    for sensors, length in cases[: 1 if session.scenario else None]:
        field, met, awake = session.field(sensors, quick=10), [], []
        for seed in session.seeds(2):
            folder = session.new_path("run")
            words = ("--seed", seed, "--round", length, "--rounds", rounds, "--out", folder, "--http", "127.0.0.1:0")
            with session.running("run", field, *words) as run:
                size = memory_in_round(run, folder, first)
            if not size:
                raise Unmeasured("the run ended before its processes' memory could be read")
            settled = history(folder, rounds)[first:]
            memory.append(size)
            met.append(100 * statistics.fmean(meets(line, run.result["goal"]) for line in settled))
            awake.append(statistics.fmean(len(line["awake"]) for line in settled))
        count = run.result["sensors"]
        figure = f"{count:,} processes at {length} a round: rounds at the goal from round {first}, and mean awake"
        measured, holds = f"{spread(met, 0, '%')}; {spread(awake, 0)}", min(met) == 100 and max(awake) <= count / 4
        rows.append(Row(figure, measured, "All; a quarter or fewer", holds))
    return [
        *rows,
        Row("Memory of a sensor's process", spread(memory, 2, " MiB"), "1.5 MiB or less", max(memory) <= 1.5),
    ]
