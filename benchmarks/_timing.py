"""Timing and reporting, shared by the benchmarks."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence


def best_of(run: Callable[[], object], repeats: int = 7, clock: Callable[[], float] = time.perf_counter) -> float:
    """Return the shortest of several runs, in seconds."""
    seconds = []
    for _ in range(repeats):
        began = clock()
        run()
        seconds.append(clock() - began)
    return min(seconds)


def processor_time(run: Callable[[], object], budget: float = 0.3) -> float:
    """Return the least processor time of as many runs as fit into a budget of seconds, and of one at least."""
    first = best_of(run, 1, time.process_time)
    repeats = min(int(budget / max(first, 1e-6)), 200)
    return min(first, best_of(run, repeats, time.process_time)) if repeats else first


def peak_bytes(run: Callable[[], object]) -> int:
    """Return the most memory that a run holds, beyond its input."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show(task: str, ours: float, peers: Mapping[str, float]) -> None:
    """Print our time, each peer's, and how many times faster we are than the fastest of them."""
    others = ", ".join(f"{name} {seconds * 1e3:.4g} ms" for name, seconds in peers.items())
    print(f"{task}: bayescens {ours * 1e3:.4g} ms; {others}; ratio {min(peers.values()) / ours:.3g}")


def figure(value: float) -> str:
    """Write a number to two digits, which is all that a timing has."""
    return f"{float(f'{value:.2g}'):,g}" if value < 1e6 else f"{value:,.0f}"


def duration(seconds: float | None) -> str:
    """Write a time with its unit, or nothing for none."""
    return "" if seconds is None else f"{figure(seconds)} s" if seconds >= 0.995 else f"{figure(seconds * 1e3)} ms"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """Print a Markdown table, row by row as they come. The columns after the first ``labels`` hold numbers."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * labels}{'--:|' * (len(header) - labels)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
