"""Timing and reporting, shared by the benchmarks."""

import time
from collections.abc import Callable, Mapping


def best_of(run: Callable[[], object], repeats: int = 7) -> float:
    """Return the shortest of several runs, in seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def show(task: str, ours: float, peers: Mapping[str, float]) -> None:
    """Print our time, each peer's, and how many times faster we are than the fastest of them."""
    others = ", ".join(f"{name} {seconds * 1e3:.4g} ms" for name, seconds in peers.items())
    print(f"{task}: bayescens {ours * 1e3:.4g} ms; {others}; ratio {min(peers.values()) / ours:.3g}")
