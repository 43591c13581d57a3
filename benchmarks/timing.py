"""Timing two things side by side, so that a busy moment of the machine slows both."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

Ratios = dict[str, tuple[float, float]]
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
HEFIT = [sys.executable, "-P", "-m", "hefit"]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_of(rounds: int, *works: Callable[[], object]) -> list[float]:
    """The least time of each, taken in turns."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def process(*line: object, folder: Path | None = None) -> str:
    """What a command prints."""
    done = subprocess.run(list(map(str, line)), cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(f"{line} failed:\n{done.stderr}")
    return done.stdout


def peak_memory(*line: object) -> float:
    """In MB. A small process starts the command, since a child inherits its parent's peak."""
    peak = int(process(sys.executable, "-c", PEAK, *line))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
