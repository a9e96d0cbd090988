#!/usr/bin/env python3
"""Tests the tests: breaks the JIT in each of the ways in breaks.toml, and expects the generators to notice.

    tests/mutants/run.py [NAME...]    try every break, or those named
    tests/mutants/run.py --check      only see that each break still applies

No break of the lifted compiler may kill or hang the process. All the breaks go into one copy of the source,
each behind a switch, so one build serves them all.
"""

import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "target" / "mutants"
SWITCH = """
fn is_broken(name: &str) -> bool {
    static CHOSEN: std::sync::OnceLock<String> = std::sync::OnceLock::new();
    CHOSEN.get_or_init(|| std::env::var("TAM_BREAK").unwrap_or_default()) == name
}
"""


def broken_sources(breaks):
    sources = {"jit/src/lib.rs": "#![allow(unused_parens)]\n" + (ROOT / "jit/src/lib.rs").read_text() + SWITCH}
    for name, each in breaks.items():
        for edit in [each, *each.get("also", [])]:
            path, right = "jit/src/" + edit["file"], edit["right"]
            text = sources.get(path) or (ROOT / path).read_text()
            context = edit.get("before", "") + right + edit.get("after", "")
            if text.count(context) != 1:
                sys.exit(f"{name}: {path} has {text.count(context)} places with `{context}`")
            switched = f'(if crate::is_broken("{name}") {{ {edit["wrong"]} }} else {{ {right} }})'
            sources[path] = text.replace(context, edit.get("before", "") + switched + edit.get("after", ""))
    return sources


def build(sources):
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(ROOT, COPY, ignore=shutil.ignore_patterns("target", "dist", ".git"))
    # With the time of the last real change, a second run does not compile the JIT again.
    changed = max(each.stat().st_mtime for each in [*ROOT.glob("jit/src/**/*"), *Path(__file__).parent.iterdir()])
    for path, text in sources.items():
        (COPY / path).write_text(text)
        os.utime(COPY / path, (changed, changed))
    # These settings keep the copy's artefacts apart from the checkout's, and leave only the engines to judge.
    command = "cargo build --locked --bin tam --test agreement --example search --message-format json-render-diagnostics"
    environment = os.environ | {
        "CARGO_TARGET_DIR": str(ROOT / "target"),
        "CARGO_PROFILE_DEV_DEBUG_ASSERTIONS": "false",
    }
    built = subprocess.run(command.split(), cwd=COPY, env=environment, stdout=subprocess.PIPE, check=True)
    messages = map(json.loads, built.stdout.splitlines())
    return {each["target"]["name"]: each["executable"] for each in messages if each.get("executable")}


def judges(each):
    """The tests that should notice a break."""
    return "generated::engines_agree" + ("_on_lapses" if each["file"].startswith("lifted/") else "")


def finding(tests, pattern, name, seed):
    """What the generated programs of `cargo test` report first, or None. They stop there."""
    environment = os.environ | {"TAM_BREAK": name, "TAM_SEED": str(seed), "TAM_SHRINK": "0"}
    command = [tests, pattern, "--nocapture", "--test-threads=1"]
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
    breaks = tomllib.loads(Path(__file__).with_name("breaks.toml").read_text())
    sources = broken_sources(breaks)
    if sys.argv[1:] == ["--check"]:
        return
    names = sys.argv[1:] or list(breaks)
    for name in set(names) - set(breaks):
        sys.exit(f"breaks.toml has no `{name}`")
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
