"""A Compose stack: how long it takes to start, and what it costs the host."""

import json
import os
import re
import shlex
import statistics
import subprocess
import time
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from session import Row, Session, Unmeasured

UNITS = {"B": 2**-20, "KiB": 2**-10, "MiB": 1, "GiB": 2**10}
PATIENCE_SECONDS = 600


def call(*words: str) -> str:
    try:
        return subprocess.run(words, capture_output=True, text=True, check=True).stdout
    except OSError as cause:
        raise Unmeasured(f"cannot run {words[0]}: {cause}") from cause
    except subprocess.CalledProcessError as cause:
        raise Unmeasured(f"{words[0]} failed: {cause.stderr[-400:]}") from cause


def status_when(http: str, what: str, holds: Callable[[Any], bool]) -> Any:
    local, end = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < end:
        # The sink is not there at first.
        with suppress(OSError, ValueError), local.open(f"http://{http}/api/status", timeout=5) as reply:
            if holds(status := json.load(reply)):
                return status
        time.sleep(0.25)
    raise Unmeasured(f"waited {PATIENCE_SECONDS} s for {what}")


def cpu_seconds(pids: list[str]) -> tuple[float, float]:
    """What these processes have used so far, and what the whole host has."""
    own = sum(sum(map(int, Path(f"/proc/{pid}/stat").read_text().rsplit(") ")[-1].split()[11:13])) for pid in pids)
    user, nice, system, _, _, irq, soft_irq = map(int, Path("/proc/stat").read_text().split()[1:8])
    ticks = os.sysconf("SC_CLK_TCK")
    return own / ticks, (user + nice + system + irq + soft_irq) / ticks


def available_mib() -> float:
    return int(re.findall(r"MemAvailable:\s+(\d+)", Path("/proc/meminfo").read_text())[0]) / 1024


def charged_mib(names: list[str]) -> list[float]:
    report = call("docker", "stats", "--no-stream", "--format", "{{.MemUsage}}", *names)
    return [float(number) * UNITS[unit] for number, unit in re.findall(r"^([\d.]+)(\w+)", report, re.MULTILINE)]


def at_work(http: str, names: list[str], settle: int, rounds: int) -> list[Row]:
    """Watches a stack that has formed. `names` are its containers', the sink's first."""
    pids = call("docker", "inspect", "--format", "{{.State.Pid}}", *names).split()

    def rounds_after(status: Any, count: int) -> Any:
        return status_when(http, "the next round", lambda later: later["round"] >= status["round"] + count)

    seen = [rounds_after(status_when(http, "the sink", lambda _: True), settle)]
    start, before = time.monotonic(), cpu_seconds(pids)
    for _ in range(rounds):
        seen.append(rounds_after(seen[-1], 1))
    seconds, after = time.monotonic() - start, cpu_seconds(pids)
    own, whole = (100 * (end - begin) / seconds for begin, end in zip(before, after, strict=True))
    met = 100 * statistics.fmean(status["coverage"] >= status["goal"] for status in seen[1:])
    sink, *sensors = charged_mib(names)
    return [
        Row(f"Rounds, of {rounds}, in which the sink sees the goal met", f"{met:.0f}%", "All", met == 100),
        Row("Awake in the median round", f"{statistics.median(len(status['awake']) for status in seen):.0f}"),
        Row("CPU load of all nodes, as a share of one core", f"{own:.0f}%"),
        Row("CPU load of the whole host, likewise", f"{whole:.0f}%"),
        Row("Memory of a sensor's container", f"{statistics.fmean(sensors):.1f} MiB (at most {max(sensors):.1f})"),
        Row("Memory of the sink's container", f"{sink:.1f} MiB"),
    ]


def compose(session: Session) -> list[Row]:
    field, folder = session.field(300, quick=6), session.new_path("stack")
    length, settle, rounds = ("250ms", 4, 10) if session.quick else ("1s", 60, 60)
    words = ("--seed", 1, "--round", length, "--out", folder, "--http", "127.0.0.1:0")
    written, manifest = session.run("deploy", "compose", field, *words).result, folder / "deployment.json"
    for note in written["notes"]:
        if note.startswith("warning: ") and "containers on one host" in note:
            raise Unmeasured(note.removeprefix("warning: "))
    deployment, up = json.loads(manifest.read_text()), shlex.split(written["start"])
    names = [f"{deployment['name']}-{member['name']}" for member in deployment["members"]]
    http, sensors = deployment["http"], written["sensors"]
    free, start = available_mib(), time.monotonic()
    try:
        call(*up)
        started = time.monotonic() - start
        status_when(http, "the goal", lambda it: len(it["alive"]) == sensors and it["coverage"] >= it["goal"])
        return [
            Row(f"Building the image and starting {len(names)} containers", f"{started:.0f} s"),
            Row("Until the sink hears all and the goal is met, likewise", f"{time.monotonic() - start:.0f} s"),
            *at_work(http, names, settle, rounds),
            Row("Memory that the host gave up, Docker's own included", f"{free - available_mib():,.0f} MiB"),
        ]
    finally:
        subprocess.run([*up[: up.index("up")], "down", "--rmi", "all"], capture_output=True, check=False)
