"""Time, CPU seconds and peak memory of one run, by kind of process. Needs Linux's /proc."""

import os
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import psutil

SERVERS = ("gateway", "Qdrant")
PARTIES = ("client", *SERVERS)
# A private gateway is nobody's child, but inherits this.
MARK = str(os.getpid())
os.environ["BENCH_RUN"] = MARK


@dataclass
class Run:
    points: int
    seconds: float
    cpu_seconds: Counter
    peak_mb: Counter

    @property
    def rate(self) -> float:
        return self.points / self.seconds


def measure(points: int, work: Callable[[], object]) -> Run:
    """Memory is that of the processes which did any of the work."""
    before = {}
    for _, process, cpu in processes():
        before[process.pid] = cpu
        with suppress(OSError):
            Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # Resets its high-water mark.
    started = time.perf_counter()
    work()
    run = Run(points, time.perf_counter() - started, Counter(), Counter())
    for party, process, cpu in processes():
        used = cpu - before.get(process.pid, 0)
        run.cpu_seconds[party] += used
        if used > run.seconds / 25:
            run.peak_mb[party] += peak_mb(process.pid)
    return run


def processes() -> Iterator[tuple[str, psutil.Process, float]]:
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid == os.getpid() or process.environ().get("BENCH_RUN") == MARK:
                yield party_of(process.cmdline()), process, cpu_seconds(process.pid)


def cpu_seconds(pid: int) -> float:
    """User and system time of all its threads, and of its children that have ended."""
    return sum(psutil.Process(pid).cpu_times()[:4])


def party_of(command: list[str]) -> str:
    if "serve" in command:
        return "gateway"
    if "--uri" in command:
        return "Qdrant"
    return "rig" if any(word.endswith(("delay.js", "sink.js")) for word in command) else "client"


def peak_mb(pid: int) -> float:
    with suppress(OSError, IndexError):
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6
    return 0


def interleave(rounds: int, ways: dict[str, Callable[[], Run]]) -> dict[str, list[Run]]:
    """Each round runs every way, and starts one further on, so that a slow minute hits them alike."""
    runs = {name: [] for name in ways}
    names = list(ways)
    for turn in range(rounds):
        for name in names[turn % len(names) :] + names[: turn % len(names)]:
            runs[name].append(ways[name]())
    return runs


def spread(figures: list[float], digits: int = -2) -> str:
    low, middle, high = (round(each, digits) for each in (min(figures), median(figures), max(figures)))
    form = f",.{max(digits, 0)}f"
    return f"{middle:{form}} ({low:{form}} to {high:{form}})"


def print_runs(
    title: str, runs: dict[str, list[Run]], with_costs: bool = True, memory_of: tuple = SERVERS
) -> None:
    """A client's memory means something only if it has a process of its own for each run."""
    cpu_title, memory_title = f"CPU s per 100,000: {' / '.join(PARTIES)}", f"Peak MB: {' / '.join(memory_of)}"
    rows = [[title, "Points per second", cpu_title, memory_title], ["---"] * 4]
    for name, each in runs.items():
        cpu = (median(run.cpu_seconds[party] * 100_000 / run.points for run in each) for party in PARTIES)
        memory = (median(run.peak_mb[party] for run in each) for party in memory_of)
        costs = [
            " / ".join(f"{figure:.1f}" for figure in cpu),
            " / ".join(f"{figure:,.0f}" for figure in memory),
        ]
        rows.append([name, spread([run.rate for run in each]), *costs])
    print("", *(f"| {' | '.join(row[: 4 if with_costs else 2])} |" for row in rows), "", sep="\n", flush=True)


def print_ratio(runs: dict[str, list[Run]], ours: str, theirs: str) -> None:
    """Within each round, and then the median of those."""
    if ours in runs and theirs in runs:
        ratios = [a.rate / b.rate for a, b in zip(runs[ours], runs[theirs], strict=True)]
        print(f"{ours} against {theirs}: {spread(ratios, 2)}", flush=True)


def print_seconds(title: str, runs: dict[str, list[Run]]) -> None:
    print("", f"| {title} | Seconds | Qdrant CPU seconds |", "|---|---|---|", sep="\n")
    for name, each in runs.items():
        figures = ([run.seconds for run in each], [run.cpu_seconds["Qdrant"] for run in each])
        print(f"| {name} | {' | '.join(spread(figure, 2) for figure in figures)} |", flush=True)
