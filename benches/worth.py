#!/usr/bin/env python3
"""Measures what each optimisation is worth, by leaving it out. docs/optimisations.md has the results.

Each benchmark is timed with and without the optimisation, in turn, as a whole process. Its loss is the median ratio of
those pairs, which a computer whose speed drifts does not spoil. A benchmark whose code does not change is not timed.
The few that seem to lose most are then timed again more often, so that the figure which is reported
was not picked for its luck.
"""

import argparse
import os
import re
import statistics
import subprocess
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

HERE = Path(__file__).resolve().parent
# A benchmark whose input starts with a count of rounds runs this share of them.
SHARE_OF_ROUNDS = 0.15
FIRST_PAIRS = 3
SECOND_PAIRS = 15
FINALISTS = 3


@dataclass(frozen=True)
class Benchmark:
    source: Path
    options: tuple[str, ...]
    stdin: bytes


@dataclass(frozen=True)
class Loss:
    """How much longer a benchmark takes without an optimisation, as a ratio."""

    ratio: float
    benchmark: Benchmark


def read_benchmark(source: Path) -> Benchmark:
    """The program, with 32-bit words if its heading asks for them, and its input."""
    needs_wide_words = re.search(r"32-bit words|--word 32", source.read_text()) is not None
    path = source.with_suffix(".in")
    words = path.read_text().split() if path.exists() else []
    if len(words) == 2:
        words[0] = str(max(1, round(int(words[0]) * SHARE_OF_ROUNDS)))
    return Benchmark(source, ("--word=32",) if needs_wide_words else (), "\n".join(words).encode())


def own_sources() -> list[Path]:
    patterns = ("workloads/*.tri", "applications/*.tri", "shapes/*.tasm")
    return [source for pattern in patterns for source in sorted(HERE.glob(pattern))]


def all_names(tam: Path) -> list[str]:
    """The names that `--leave-out` takes, from its message about one that it does not."""
    refusal = subprocess.run([tam, "run", "-", "--leave-out=?"], capture_output=True, text=True).stderr
    listed = re.search(r"possible values: ([^\]]+)", refusal)
    assert listed, refusal
    return listed[1].split(", ")


@cache
def listing(tam: Path, benchmark: Benchmark, options: tuple[str, ...]) -> str:
    """The benchmark's Cranelift IR, without the native addresses, which differ from run to run."""
    command = [tam, "disasm", benchmark.source, "--emit=clif", *benchmark.options, *options]
    text = subprocess.run(command, capture_output=True, text=True).stdout
    return re.sub(r"0x\w{4}_\w{4}_\w{4}", "", text)


def timed_run(tam: Path, benchmark: Benchmark, options: tuple[str, ...]) -> tuple[float, bytes]:
    start = time.perf_counter()
    command = [tam, "run", benchmark.source, *benchmark.options, *options]
    done = subprocess.run(command, input=benchmark.stdin, capture_output=True, check=True)
    return time.perf_counter() - start, done.stdout


def loss(tam: Path, benchmark: Benchmark, usual: tuple[str, ...], without: tuple[str, ...], pairs: int) -> Loss:
    ratios = []
    for _ in range(pairs):
        usual_seconds, expected = timed_run(tam, benchmark, usual)
        other_seconds, output = timed_run(tam, benchmark, without)
        assert output == expected, f"{benchmark.source} prints something else with {without}"
        ratios.append(other_seconds / usual_seconds)
    return Loss(statistics.median(ratios), benchmark)


def row(tam: Path, benchmarks: list[Benchmark], name: str) -> str:
    usual = ("--engine=jit" if name.startswith("exact-") else "--engine=lifted",)
    without = (*usual, f"--leave-out={name}")
    changed = [each for each in benchmarks if listing(tam, each, usual) != listing(tam, each, without)]
    if not changed:
        return f"| `{name}` | 0 | | |"
    first = [loss(tam, each, usual, without, FIRST_PAIRS) for each in changed]
    mean = statistics.geometric_mean(each.ratio for each in first)
    finalists = sorted(first, key=lambda each: each.ratio)[-FINALISTS:]
    second = [loss(tam, each.benchmark, usual, without, SECOND_PAIRS) for each in finalists]
    second.sort(key=lambda each: each.ratio, reverse=True)
    worst = ", ".join(f"{each.benchmark.source.stem} {each.ratio - 1:+.0%}" for each in second)
    return f"| `{name}` | {len(changed)} | {mean - 1:+.0%} | {worst} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tam", type=Path, help="a release binary")
    parser.add_argument("names", nargs="*", help="the optimisations to measure; by default all")
    parser.add_argument("--programs", nargs="+", type=Path, help="programs to time in the place of our own")
    arguments = parser.parse_args()
    tam = arguments.tam.resolve()
    # The cores of a shared computer differ in speed from moment to moment, and runs tend to take them in turn.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    benchmarks = [read_benchmark(source) for source in arguments.programs or own_sources()]
    print(f"| left out | changes, of {len(benchmarks)} | their mean | the greatest losses |\n|---|--:|--:|---|")
    for name in arguments.names or all_names(tam):
        print(row(tam, benchmarks, name), flush=True)


main()
