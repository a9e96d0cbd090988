#!/usr/bin/env python3
"""Measures the figures of docs/performance.md: whole processes, run in turn, best of several.

usage: targets.py TAM [workloads] [applications] [peers] [depth] [recursion] [start] [ramp] [shapes] [io] [suite] [language]
       targets.py TAM --old OLD [--engine ENGINE] [--short] [PROGRAM...]

The second form judges a change. It runs the two binaries in turn, and gives the new time as a multiple of the
old, with an interval. A change whose interval includes 1 has not been shown to make a difference.

PEERS has a line for each outside engine: the object format that it reads, and its command.
"""
import argparse
import os
import random
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

HERE = Path(__file__).resolve().parent
PARSER = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, usage=argparse.SUPPRESS)
PARSER.add_argument("tam", type=Path, metavar="TAM", help="the binary to measure")
PARSER.add_argument("names", nargs="*", metavar="NAME", help="the parts or programs to measure, if not all")
PARSER.add_argument("--old", type=Path, help="the binary from before a change")
PARSER.add_argument("--engine", default="auto", help="the engine on which to compare the binaries")
PARSER.add_argument("--short", action="store_true", help="compare them on short runs")
ARGUMENTS = PARSER.parse_intermixed_args()
TAM = ARGUMENTS.tam.resolve()
# A short run has this share of the rounds. The times of interpreters are scaled up from it.
FRACTION = 100
RUNS = 3
# Of 9 ratios, the second and the last but one enclose the true median 96 times in 100, whatever the noise is like.
PAIRS = 9
KINDS = ("workloads", "applications")
TIME_AND_MEMORY = ["/usr/bin/time", "-f", "%e s, %M KB"]


def seconds_of(command: list, stdin: Path) -> float:
    with open(stdin, "rb") as source:
        began = time.perf_counter()
        subprocess.run(command, stdin=source, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began


def require_same_outputs(commands: list[tuple[list, Path]]) -> None:
    """Runs each command once. All those with the same input file must print the same."""
    outputs: dict[Path, bytes] = {}
    for command, stdin in commands:
        with open(stdin, "rb") as source:
            output = subprocess.check_output(command, stdin=source)
        assert outputs.setdefault(stdin, output) == output, command


def race(commands: list[tuple[list, Path]], runs: int) -> list[float]:
    """The best time of each command on its input file. The commands take turns."""
    require_same_outputs(commands)
    rounds = [[seconds_of(command, stdin) for command, stdin in commands] for _ in range(runs)]
    return [min(times) for times in zip(*rounds)]


def native(source, folder, bits="16"):
    twin = source.with_suffix(".c")
    c = twin.read_bytes() if twin.exists() else subprocess.check_output([sys.executable, HERE / "tri2c.py", source, bits])
    subprocess.run(["gcc", "-O2", "-w", "-x", "c", "-", "-o", folder / source.stem], input=c, check=True)
    return [folder / source.stem]


def each_workload(folder, kind="workloads", fraction=FRACTION):
    """Its source, its input, a shorter input, and how many times shorter that is."""
    for source in sorted((HERE / kind).glob("*.tri")):
        if source.stem != "deep":
            full, short = source.with_suffix(".in"), folder / "short.in"
            rounds, size = map(int, full.read_text().split())
            fewer = max(1, rounds // fraction)
            short.write_text(f"{fewer}\n{size}\n")
            yield source, full, short, rounds / fewer


def table(folder, kind):
    print("| program | C, ms | auto | one core | lifted | jit | `--max-steps` | interp | short: auto | short: interp |")
    rows = []
    for source, full, short, scale in each_workload(folder, kind):
        run, baseline = [TAM, "run", source], native(source, folder)
        options = ("--engine=lifted", "--engine=jit", "--max-steps=1000G")
        commands = [baseline, run, ["taskset", "-c", "0"] + run, *(run + [each] for each in options)]
        c, *ours = race([(each, full) for each in commands], RUNS)
        brief_c, auto, interp = race([(each, short) for each in (baseline, run, run + ["--engine=interp"])], RUNS)
        rows.append([each / c for each in ours] + [interp * scale / c, auto / brief_c, interp / brief_c])
        print(f"| {source.stem} | {c * 1e3:.0f} |", " | ".join(f"{ratio:.2f}" for ratio in rows[-1]), "|", flush=True)
    print("| geometric mean | |", " | ".join(f"{statistics.geometric_mean(column):.2f}" for column in zip(*rows)), "|")


def workloads(folder):
    table(folder, "workloads")


def applications(folder):
    table(folder, "applications")


def peers(folder):
    for (form, *command), kind in product(map(shlex.split, os.environ.get("PEERS", "").splitlines()), KINDS):
        ratios, peer = {}, command + [folder / "obj.tam"]
        for source, full, short, scale in each_workload(folder, kind):
            baseline = native(source, folder)
            if subprocess.run([TAM, "build", source, "--to", form, "-o", peer[-1]], capture_output=True).returncode:
                continue
            try:
                ours, theirs = (subprocess.run(each, input=short.read_bytes(), capture_output=True, timeout=10).stdout for each in (baseline, peer))
            except subprocess.TimeoutExpired:
                continue
            if set(ours.splitlines()) <= set(theirs.splitlines()):
                c, seconds = race([(baseline, full), (peer, short)], 2)
                ratios[source.stem] = seconds * scale / c
        each = ", ".join(f"{name} {ratio:.0f}" for name, ratio in ratios.items())
        mean = f"{statistics.geometric_mean(ratios.values()):.0f}" if ratios else "-"
        print(f"{command[0]}, {kind}: {each}; geometric mean {mean}", flush=True)


def depth(folder):
    source = HERE / "workloads/deep.tri"
    unlimited = ["sh", "-c", 'ulimit -s unlimited; exec "$0"'] + native(source, folder, "32")
    runs = [[TAM, "run", source, "--word=32", f"--engine={engine}"] for engine in ("auto", "jit")]
    c, auto, jit = race([(each, source.with_suffix(".in")) for each in (unlimited, *runs)], 6)
    print(f"10 million calls deep: auto {auto * 1e3:.0f} ms, {auto / c:.2f} times C; jit {jit * 1e3:.0f} ms")
    command = [*TIME_AND_MEMORY, TAM, "run", source, "--word=32", "--memory=512M"]
    done = subprocess.run(command, input="100000000", capture_output=True, text=True, check=True)
    print("100 million calls deep:", done.stderr.strip())


def recursion(folder: Path) -> None:
    """Each shape of deep recursion on each engine, in milliseconds."""
    print("| shape | 30,000: interp | auto | 3 million: interp | jit | auto |")
    for source in sorted((HERE / "recursion").glob("*.tri")):
        cells = []
        for levels, engines in ((30_000, ("interp", "auto")), (3_000_000, ("interp", "jit", "auto"))):
            stdin = folder / f"{levels}.in"
            stdin.write_text(f"{levels}\n")
            run = [TAM, "run", source, "--word=32", "--memory=256M"]
            times = race([([*run, f"--engine={engine}"], stdin) for engine in engines], 4)
            cells += [f"{seconds * 1e3:.0f}" for seconds in times]
        print(f"| {source.stem} |", " | ".join(cells), "|", flush=True)


def start(folder):
    (folder / "line.tri").write_text("let var n: Integer in n := 1 + 2")
    true, ours = race([(each, "/dev/null") for each in ([shutil.which("true")], [TAM, "run", folder / "line.tri"])], 300)
    print(f"one line: {ours * 1e3:.2f} ms, {ours / true:.2f} times `true`")


def ramp(folder):
    """`auto` against the better engine, from 10 steps to 10^10."""
    for source, full, _, _ in each_workload(folder):
        if source.stem not in ("display", "fib", "quicksort", "sieve"):
            continue
        cells = []
        (folder / "long.in").write_text("32000\n" + full.read_text().split()[1] + "\n")
        for power in range(1, 11):
            # The limit ends the run, so the exit code is 1.
            run = ["sh", "-c", '"$@" 2>&-; [ $? -le 1 ]', "sh", TAM, "run", source, f"--max-steps={10**power}"]
            engines = ["auto", "jit"] + ["interp"] * (power < 9)
            auto, *others = race([(run + [f"--engine={each}"], folder / "long.in") for each in engines], 7 if power < 9 else 3)
            cells.append(f"{auto / min(others):.2f} ({(auto - min(others)) * 1e3:+.1f} ms)")
        print(f"{source.stem}:", ", ".join(cells), flush=True)


def shapes(_):
    for source in sorted((HERE / "shapes").glob("*.tasm")):
        engines = [([TAM, "run", source, "--word=32", f"--engine={engine}"], "/dev/null") for engine in ("interp", "jit", "auto")]
        interp, jit, auto = race(engines, 4)
        print(f"{source.stem}: jit is {interp / jit:.2f} and auto {interp / auto:.2f} times as fast as the interpreter")


def io(folder):
    block = "".join(f"{random.randint(-32767, 32767)}\n" for _ in range(16_300))
    (folder / "text").write_text(block * 1000)
    for source in sorted((HERE / "shapes").glob("*.tri")):
        c, ours = race([(each, folder / "text") for each in (native(source, folder), [TAM, "run", source])], 4)
        print(f"{source.stem}, 100 MB: {ours / c:.2f} times C")


def suite(folder):
    programs, made = sorted((HERE.parent / "tests/programs/generated").glob("*.tri")), 0
    for count in (10_000, 100_000):
        for index in range(made, count):
            (folder / str(index // 1000)).mkdir(exist_ok=True)
            for path in programs[0].parent.glob(programs[index % len(programs)].stem + ".*"):
                shutil.copy(path, folder / str(index // 1000) / f"{index}{path.suffix}")
        made, command = count, [*TIME_AND_MEMORY, TAM, "test", folder]
        timings = [subprocess.run(command, capture_output=True, text=True, check=True).stderr.strip() for _ in range(3)]
        print(f"{count:,} cases:", min(timings, key=lambda line: float(line.split()[0])))


def language(folder: Path) -> None:
    """The time to compile ever larger programs in a language of 50 rules, all of which fail only at their last word."""
    rule = "[[command]]\nname = 'r{0}'\nsyntax = 'with $e:Expression do $body:Command done{0}'\nmeans = 'if $e then $body else'\n"
    (folder / "many.toml").write_text("".join(map(rule.format, range(50))))
    for lines in (10_000, 40_000, 160_000):
        uses = (f"with true do with 1 < 2 do putint({line % 100}) done{line % 50}; puteol() done49" for line in range(lines))
        (folder / "many.tri").write_text(";\n".join(uses))
        [seconds] = race([([TAM, "check", folder / "many.tri", "--language", folder / "many.toml"], Path(os.devnull))], RUNS)
        print(f"{lines:,} lines in a language of 50 rules: {seconds:.2f} s, {seconds / lines * 1e6:.0f} µs a line")


def paired_ratios(old: list, new: list, stdin: Path) -> list[float]:
    """The new command's time as a multiple of the old one's, in each pair of runs. They take turns to go first."""
    require_same_outputs([(old, stdin), (new, stdin)])
    ratios = []
    for pair in range(PAIRS):
        if pair % 2:
            new_time, old_time = seconds_of(new, stdin), seconds_of(old, stdin)
        else:
            old_time, new_time = seconds_of(old, stdin), seconds_of(new, stdin)
        ratios.append(new_time / old_time)
    return ratios


def print_interval(name: str, ratios: list[float]) -> None:
    _, low, *_, high, _ = sorted(ratios)
    verdict = "faster" if high < 1 else "slower" if low > 1 else ""
    print(f"| {name} | {statistics.median(ratios):.3f} | {low:.3f} to {high:.3f} | {verdict} |", flush=True)


def change(folder: Path) -> None:
    known = {source.stem for kind in KINDS for source, *_ in each_workload(folder, kind)}
    for name in set(ARGUMENTS.names) - known:
        PARSER.error(f"no program is called `{name}`")
    print("| program | new / old | 96% interval | |")
    for kind in KINDS:
        rows = []
        for source, full, short, _ in each_workload(folder, kind):
            if source.stem in ARGUMENTS.names or not ARGUMENTS.names:
                run = ["run", source, f"--engine={ARGUMENTS.engine}"]
                stdin = short if ARGUMENTS.short else full
                rows.append(paired_ratios([ARGUMENTS.old.resolve(), *run], [TAM, *run], stdin))
                print_interval(source.stem, rows[-1])
        if len(rows) > 1:
            print_interval(f"{kind}: geometric mean", [statistics.geometric_mean(pair) for pair in zip(*rows)])


def chosen_parts() -> list:
    if ARGUMENTS.old:
        return [change]
    every_part = (workloads, applications, peers, depth, recursion, start, ramp, shapes, io, suite, language)
    parts = {part.__name__: part for part in every_part}
    for name in set(ARGUMENTS.names) - set(parts):
        PARSER.error(f"no part is called `{name}`")
    return [parts[name] for name in ARGUMENTS.names or parts]


for part in chosen_parts():
    with tempfile.TemporaryDirectory() as scratch:
        part(Path(scratch))
