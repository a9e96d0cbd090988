#!/usr/bin/env python3
"""Tests the tests: breaks the JIT in each of the ways in `breaks/`, and expects the generators to notice.

    tests/mutants/run.py [NAME...]    try every break, or those named
    tests/mutants/run.py --check      only see that each break still applies

No break of the lifted compiler may kill or hang the process. All the breaks go into one copy of the source,
each behind a switch, so one build serves them all.

A break is a table with these fields:

    file           a file of jit/src
    right, wrong   an expression in that file, and the expression that takes its place
    before, after  the code next to `right`, where that is needed to find the place
    also           more edits, with the fields above, that belong to the same break
    seeds          how many seeds must each catch the break, if more than one
    is_hostile     the break aims at the process itself, which must outlive a search
    spoils_a_run   the break gives a wrong result, which must not spoil a mark
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BREAKS = Path(__file__).with_name("breaks")
COPY = ROOT / "target" / "mutants"
# Every other crate of ours depends on the first of these.
UNCHECKED_CRATES = ("tam-machine", "tam-jit")
# This is far more than any trial needs, and less than the tests' watchdog waits.
SECONDS_FOR_A_LIFTED_RUN = 20
SWITCH = """
fn is_broken(name: &str) -> bool {
    static CHOSEN: std::sync::OnceLock<String> = std::sync::OnceLock::new();
    CHOSEN.get_or_init(|| std::env::var("TAM_BREAK").unwrap_or_default()) == name
}
"""


def read_breaks() -> dict[str, dict]:
    """Every break in the `breaks` folder, by name."""
    breaks = {}
    for path in sorted(BREAKS.glob("*.toml")):
        for name, each in tomllib.loads(path.read_text()).items():
            if name in breaks:
                sys.exit(f"{path.name}: another file also has a break called `{name}`")
            breaks[name] = each
    return breaks


def pattern_of(code: str) -> str:
    """A pattern for Rust code that still matches when rustfmt moves its line breaks or adds a last comma."""
    tokens = re.findall(r"\w+|\S", code)
    patterns = [(r",?\s*" if token in ")]}" else "") + re.escape(token) for token in tokens]
    return r"\s*".join(patterns)


def with_switch(text: str, name: str, edit: dict) -> str:
    """The text of a file in which the right expression gives way to the wrong one when the break is chosen."""
    before, right, after = (pattern_of(edit.get(part, "")) for part in ("before", "right", "after"))
    places = list(re.finditer(rf"{before}\s*({right})\s*,?\s*{after}", text))
    if len(places) != 1:
        sys.exit(f"{name}: {edit['file']} has {len(places)} places with `{edit['right']}`")
    start, end = places[0].span(1)
    switched = f'(if crate::is_broken("{name}") {{ {edit["wrong"]} }} else {{ {text[start:end]} }})'
    return text[:start] + switched + text[end:]


def broken_sources(breaks: dict[str, dict]) -> dict[str, str]:
    """The text of each file that a break changes, by its path."""
    library = (ROOT / "jit/src/lib.rs").read_text()
    sources = {"jit/src/lib.rs": "#![allow(unused_parens)]\n" + library + SWITCH}
    for name, each in breaks.items():
        for edit in [each, *each.get("also", [])]:
            path = "jit/src/" + edit["file"]
            text = sources.get(path) or (ROOT / path).read_text()
            sources[path] = with_switch(text, name, edit)
    return sources


def build(sources):
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(ROOT, COPY, ignore=shutil.ignore_patterns("target", "dist", ".git", "node_modules"))
    # With the time of the last real change, a second run does not compile the JIT again.
    changed = max(each.stat().st_mtime for each in [*ROOT.glob("jit/src/**/*"), *BREAKS.iterdir()])
    for path, text in sources.items():
        (COPY / path).write_text(text)
        os.utime(COPY / path, (changed, changed))
    command = "cargo build --locked --bin tam --test agreement --example search --message-format json-render-diagnostics"
    # These settings keep the copy's artefacts apart from the checkout's, and leave only the engines to judge.
    settings = [f"--config=profile.dev.package.{crate}.debug-assertions=false" for crate in UNCHECKED_CRATES]
    environment = os.environ | {"CARGO_TARGET_DIR": str(ROOT / "target")}
    built = subprocess.run(command.split() + settings, cwd=COPY, env=environment, stdout=subprocess.PIPE, check=True)
    messages = map(json.loads, built.stdout.splitlines())
    return {each["target"]["name"]: each["executable"] for each in messages if each.get("executable")}


def judges(each):
    """The tests that should notice a break."""
    return "generated::engines_agree" + ("_on_lapses" if each["file"].startswith("lifted/") else "")


def finding(tests, pattern, name, seed):
    """What the full sets of generated programs report first, or None. They stop there."""
    environment = os.environ | {"TAM_BREAK": name, "TAM_SEED": str(seed), "TAM_SHRINK": "0"}
    if pattern.endswith("lapses"):
        environment["TAM_TIME_LIMIT"] = str(SECONDS_FOR_A_LIFTED_RUN)
    command = [tests, pattern, "--include-ignored", "--nocapture", "--test-threads=1"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        for line in run.stderr:
            if line.startswith(b"; from "):
                run.kill()
                return line.decode()[2:].strip()
        return f"by a signal ({-run.returncode})" if run.wait() < 0 else None


def harm(programs, name, each):
    """What the break does that no fault of a compiler may do, or None."""

    def run(*command):
        return subprocess.run(command, env=os.environ | {"TAM_BREAK": name}, capture_output=True, text=True)

    if each.get("is_hostile"):
        search = run(programs["search"], "--only", "Lapses", "--keep-going", "--minutes", "0.25", "--seed", "1")
        if search.returncode != 0:
            return f"the search ends with {search.returncode}: {search.stderr[:200]}"
        agree, disagree = (line.split()[0] for line in search.stdout.splitlines()[-2:])
        print(f"{name}: the process outlives {agree} programs that agree and {disagree} that do not", flush=True)
    if each.get("spoils_a_run"):
        case = Path(__file__).with_name("suite") / "sums.tri"
        engine = ["--engine", "lifted" if each["file"].startswith("lifted/") else "jit"]
        alone = run(programs["tam"], "run", case, *engine, "--jit-log")
        if alone.stdout == case.with_suffix(".out").read_text() and "panicked" not in alone.stderr:
            return "the case does not meet the break"
        if "interpreting from here on" in alone.stderr or run(programs["tam"], "test", case, *engine).returncode != 0:
            return "it costs more than one compilation"
    return None


def main():
    breaks = read_breaks()
    sources = broken_sources(breaks)
    if sys.argv[1:] == ["--check"]:
        return
    names = sys.argv[1:] or list(breaks)
    for name in set(names) - set(breaks):
        sys.exit(f"no break is called `{name}`")
    programs = build(sources)
    tests = programs["agreement"]
    if found := finding(tests, min((judges(breaks[name]) for name in names), key=len), "", 1):
        sys.exit(f"the tests fail with nothing broken, {found}")
    missed = 0
    for name in names:
        for seed in range(1, breaks[name].get("seeds", 1) + 1):
            began = time.monotonic()
            found = finding(tests, judges(breaks[name]), name, seed)
            is_fatal = found is not None and found.startswith(("by a signal", "from native code"))
            if is_fatal and breaks[name]["file"].startswith("lifted/"):
                verdict = f"HARMFUL: {found}"
            elif seed == 1 and (harmful := harm(programs, name, breaks[name])):
                verdict = f"HARMFUL: {harmful}"
            else:
                verdict = f"caught {found}" if found else "MISSED"
            missed += not verdict.startswith("caught")
            print(f"{name}, seed {seed}: {verdict}, in {time.monotonic() - began:.0f} s", flush=True)
    sys.exit(f"{missed} missed or harmful" if missed else 0)


main()
