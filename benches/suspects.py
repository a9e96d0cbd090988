#!/usr/bin/env python3
"""suspects.py TAM [--templates | --held-out] [--verbose]: plants faults in code of other compilers' styles, and scores `compare` and `check`.

A fault is one wrong instruction, or a wrong template at all its uses. Nothing is tuned on the held-out templates.
A suspect counts if it is a wrong instruction or its neighbour. Faults that change no result are left out.
"""
import json
import random
import struct
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

HERE = Path(__file__).resolve().parent
TAM = Path(sys.argv[1]).resolve()
LOAD, LOADA, LOADI, LOADL, STORE, STOREI, CALL, CALLI, RETURN, _, PUSH, POP, JUMP, JUMPI, JUMPIF, HALT = range(16)
CB, PB, SB, LB, L1 = 0, 2, 4, 8, 9
NOT, AND, OR, SUCC, PRED, NEG, ADD, SUB, MULT, DIV, MOD, LT, LE, GE, GT, EQ, NE = range(2, 19)
FAULTS_IN_EACH_PROGRAM = 12
TEMPLATES_IN_EACH_PROGRAM = 7
MOST_STEPS = 300_000
SHAPE_FAULTS = {"link", "pop", "push", "return", "size"}


@dataclass(frozen=True)
class Instruction:
    op: int
    r: int = 0
    n: int = 0
    d: int = 0

    def names_code(self):
        return self.op in (LOADA, CALL, JUMP, JUMPIF) and self.r == CB

    def is_primitive(self, *numbers):
        return (self.op, self.r) == (CALL, PB) and self.d in numbers


def primitive(number):
    return Instruction(CALL, PB, SB, number)


def rewritten(code, rule, prologue=()):
    """`rule` gives the instructions for the one at an address. Their code addresses are those of the old code."""
    groups, starts = [rule(at, each) for at, each in enumerate(code)], [len(prologue)]
    for group in groups:
        starts.append(starts[-1] + len(group))
    return [*prologue, *(replace(each, d=starts[each.d]) if each.names_code() else each for group in groups for each in group)]


def negated(code):
    """Conditions are negated before they are tested."""
    return rewritten(code, lambda _, each: [primitive(NOT), replace(each, n=1 - each.n)] if each.op == JUMPIF else [each])


def skipping(code):
    """A conditional jump only skips a plain one."""

    def skip(at, each):
        return [replace(each, n=1 - each.n, d=at + 1), Instruction(JUMP, d=each.d)]

    return rewritten(code, lambda at, each: skip(at, each) if each.op == JUMPIF else [each])


def strict(code):
    """There are only < and >."""

    def opposite(each):
        return [primitive(GT if each.d == LE else LT), primitive(NOT)]

    return rewritten(code, lambda _, each: opposite(each) if each.is_primitive(LE, GE) else [each])


def zeroed(code):
    """Small variables start as 0."""
    return rewritten(code, lambda _, each: [Instruction(LOADL)] * each.d if each.op == PUSH and each.d < 4 else [each])


def wordwise(code):
    """Values are loaded one word at a time."""

    def words(each):
        return [replace(each, n=1, d=each.d + word) for word in range(each.n)]

    return rewritten(code, lambda _, each: words(each) if each.op == LOAD and each.n < 9 else [each])


def spilled(code):
    """Each product and difference goes through a temporary, the first global."""

    def rule(at, each):
        is_static_link = each.op == LOADA and code[at + 1].op == LOADA and code[at + 1].r in (CB, PB)
        if each.op in (LOAD, LOADA, STORE) and each.r == SB and not is_static_link:
            return [replace(each, d=each.d + 1)]
        return [each, Instruction(STORE, SB, 1), Instruction(LOAD, SB, 1)] if each.is_primitive(SUB, MULT) else [each]

    return rewritten(code, rule, [Instruction(PUSH, d=1)])


def slips(each):
    """Each kind of fault that an instruction can have, with the wrong instruction."""
    by, is_call = random.choice((-1, 1)), each.op == CALL and each.r == CB
    other = {ADD: SUB, SUB: ADD, MULT: ADD, LT: LE, LE: LT, GE: GT, GT: GE}
    kinds = {
        "offset": each.op in (LOAD, LOADA, STORE) and each.r >= SB and replace(each, d=each.d + by),
        "frame": each.op in (LOAD, LOADA, STORE) and each.r >= LB and replace(each, r=L1 if each.r == LB else each.r - 1),
        "address": (each.op, each.n) == (LOAD, 1) and replace(each, op=LOADA, n=0),
        "size": each.op in (LOAD, LOADI, STORE, STOREI) and replace(each, n=each.n + 1),
        "literal": each.op == LOADL and replace(each, d=each.d + by),
        "operator": each.is_primitive(*other) and replace(each, d=other[each.d]),
        "link": is_call and replace(each, n=each.n + 1 if each.n == LB else LB),
        "return": each.op == RETURN and replace(each, d=abs(each.d + by)),
        "pop": each.op == POP and replace(each, d=abs(each.d + by)),
        "push": each.op == PUSH and replace(each, d=each.d - 1),
        "jump": each.op in (JUMP, JUMPIF) and replace(each, d=each.d + by),
        "truth": each.op == JUMPIF and replace(each, n=1 - each.n),
    }
    return [(kind, wrong) for kind, wrong in kinds.items() if wrong]


def templates(code):
    """Each wrong template: whether an instruction is one of its uses, and what it emits there."""

    def is_before(at, *ops):
        return at + 1 < len(code) and code[at + 1].op in ops

    def adds_offset(at):
        return code[at].is_primitive(ADD) and is_before(at, LOADI, STOREI)

    def is_size(at):
        return code[at].op == LOADL and code[at + 1].is_primitive(EQ, NE)

    drop_one = Instruction(POP, d=1)
    return {
        "branches swapped": (lambda at, each: (each.op, each.n) == (JUMPIF, 0), lambda each: [replace(each, n=1)]),
        "loop runs once": (lambda at, each: each.op == JUMPIF and each.d <= at, lambda each: [drop_one]),
        "no not": (lambda at, each: each.is_primitive(NOT), lambda each: []),
        "and is its left side": (lambda at, each: each.is_primitive(AND), lambda each: [drop_one]),
        "less or equal": (lambda at, each: each.is_primitive(LT), lambda each: [primitive(LE)]),
        "quotient for remainder": (lambda at, each: each.is_primitive(MOD), lambda each: [primitive(DIV)]),
        "no size for equality": (lambda at, each: is_size(at), lambda each: []),
        "no offset": (lambda at, each: adds_offset(at), lambda each: [drop_one]),
        "arrays start at one": (lambda at, each: adds_offset(at), lambda each: [each, primitive(PRED)]),
        "address for element": (lambda at, each: (each.op, each.n) == (LOADI, 1), lambda each: []),
        "no result": (lambda at, each: each.op == RETURN and each.n > 0, lambda each: [replace(each, n=0)]),
        "arguments stay": (lambda at, each: each.op == RETURN and each.d > 0, lambda each: [replace(each, d=0)]),
        "outer is own": (lambda at, each: each.op in (LOAD, STORE) and each.r >= L1, lambda each: [replace(each, r=LB)]),
        "locals are lost": (lambda at, each: each.op == STORE and each.r == LB, lambda each: [Instruction(POP, d=each.n)]),
    }


def held_out(code):
    """As `templates`."""

    def is_in_frame(each):
        return each.op in (LOAD, LOADA, STORE) and each.r >= LB

    def skips_else(at):
        return code[at].op == JUMP and code[at].d > at and any(each.op == JUMPIF and each.d == at + 1 for each in code[:at])

    def enters_loop(at):
        return code[at].op == JUMP and any(each.op in (JUMP, JUMPIF) and each.d == at + 1 for each in code[max(at, code[at].d) :])

    def scales_index(at):
        return code[at].is_primitive(MULT) and code[at - 1].op == LOADL and code[at + 1].is_primitive(ADD)

    def is_reference(at):
        return code[at].op == LOAD and code[at].d < 0 and code[at + 1].op in (LOADI, STOREI)

    return {
        "minus is reversed": (lambda at, each: each.is_primitive(SUB), lambda each: [each, primitive(NEG)]),
        "equal is unequal": (lambda at, each: each.is_primitive(EQ), lambda each: [primitive(NE)]),
        "or is its right side": (lambda at, each: each.is_primitive(OR), lambda each: [Instruction(POP, n=1, d=1)]),
        "then runs into else": (lambda at, each: skips_else(at), lambda each: []),
        "while tests last": (lambda at, each: enters_loop(at), lambda each: []),
        "let keeps its variables": (lambda at, each: each.op == POP, lambda each: []),
        "link is own frame": (lambda at, each: (each.op, each.r) == (CALL, CB) and each.n > LB, lambda each: [replace(each, n=LB)]),
        "one word is fetched": (lambda at, each: each.op in (LOAD, LOADI) and each.n > 1, lambda each: [replace(each, n=1)]),
        "assignment has a value": (lambda at, each: each.op == STORE, lambda each: [each, replace(each, op=LOAD)]),
        "arrays take one word": (lambda at, each: each.op == PUSH and each.d > 1, lambda each: [replace(each, d=1)]),
        "index is not scaled": (lambda at, each: scales_index(at), lambda each: [Instruction(POP, d=1)]),
        "var is by value": (lambda at, each: is_reference(at), lambda each: [replace(each, op=LOADA, n=0)]),
        "parameters lie low": (lambda at, each: is_in_frame(each) and each.d < 0, lambda each: [replace(each, d=each.d - 1)]),
        "locals lie on links": (lambda at, each: is_in_frame(each) and each.d > 2, lambda each: [replace(each, d=each.d - 1)]),
        "globals by own frame": (lambda at, each: (each.op, each.r) == (STORE, SB), lambda each: [replace(each, r=LB)]),
    }


def spoiled(code, is_use, emit):
    """The code, and the addresses of the template's uses in it."""
    groups = [emit(each) if is_use(at, each) else [each] for at, each in enumerate(code)]
    wrong, start = [], 0
    for each, group in zip(code, groups, strict=True):
        if group != [each]:
            wrong += range(start, start + max(1, len(group)))
        start += len(group)
    return rewritten(code, lambda at, _: groups[at]), wrong


def tam(line, folder):
    return subprocess.run([TAM, *line.split()], cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)


def examine(code, folder):
    """The comparison, and whether `check` warns."""
    (folder / "obj.tam").write_bytes(b"".join(struct.pack(">4i", each.op, each.r, each.n, each.d) for each in code))
    compared = tam("compare p.tri obj.tam --format classic --json", folder)
    return json.loads(compared.stdout), "warning" in tam("check obj.tam --format classic", folder).stderr


def prepare(source, folder):
    """Gives the program one round of a size that ends soon, if there is one."""
    (folder / "p.tri").write_bytes(source.read_bytes())
    size = int(source.with_suffix(".in").read_text().split()[-1])
    for smaller in (size, size // 4, size // 16):
        (folder / "p.in").write_text(f"1\n{smaller}\n")
        if smaller > 1 and tam(f"run p.tri --input p.in --max-steps {MOST_STEPS}", folder).returncode == 0:
            return True
    return False


def in_some_style(source, folder):
    tam("build p.tri -o plain.tam" + random.choice(("", " -O")), folder)
    code = [Instruction(*fields) for fields in struct.iter_unpack(">4i", (folder / "plain.tam").read_bytes())]
    styles = random.sample((negated, skipping, strict, zeroed, wordwise, spilled), random.randint(1, 3))
    for style in styles:
        code = style(code)
    return code, f"{source.stem} {[style.__name__ for style in styles]}"


def template_trials(source, folder):
    """As `trials`."""
    chosen = held_out if "--held-out" in sys.argv else templates
    for kind in random.sample(list(chosen([])), TEMPLATES_IN_EACH_PROGRAM):
        code, name = in_some_style(source, folder)
        code, wrong = spoiled(code, *chosen(code)[kind])
        if wrong and not (result := examine(code, folder)[0])["same"]:
            near = [any(abs(suspect["address"] - at) <= 1 for at in wrong) for suspect in result["suspects"]]
            first = [(each["address"], each["message"]) for each in result["suspects"][:2]]
            yield f"{name} {kind} at {wrong[:12]}, not {first}", {"template first": any(near[:1]), "template in three": any(near[:3])}


def trials(source, folder):
    """For each trial: what it was, and which of its goals were met."""
    planted = 0
    for _ in range(10 * FAULTS_IN_EACH_PROGRAM):
        code, name = in_some_style(source, folder)
        result, warned = examine(code, folder)
        yield name, {"right code passes": result["same"] and not warned}
        possible = [(kind, at, wrong) for at, each in enumerate(code) for kind, wrong in slips(each)]
        kind = random.choice(sorted({kind for kind, _, _ in possible}))
        _, at, code[at] = random.choice([each for each in possible if each[0] == kind])
        result, warned = examine(code, folder)
        if not result["same"]:
            near = [abs(suspect["address"] - at) <= 1 for suspect in result["suspects"]]
            goals = {"first suspect": any(near[:1]), "first three": any(near[:3])}
            yield f"{name} {kind} at {at}", goals | ({"check warns": warned} if kind in SHAPE_FAULTS else {})
            if (planted := planted + 1) == FAULTS_IN_EACH_PROGRAM:
                return


def main():
    met, tried = Counter(), Counter()
    random.seed(1)
    with tempfile.TemporaryDirectory() as scratch:
        for source in sorted([*HERE.glob("applications/*.tri"), *HERE.glob("workloads/*.tri")]):
            chosen = template_trials if {"--templates", "--held-out"} & {*sys.argv} else trials
            for name, goals in chosen(source, Path(scratch)) if prepare(source, Path(scratch)) else ():
                tried.update(goals.keys())
                met.update(goal for goal, is_met in goals.items() if is_met)
                if "--verbose" in sys.argv and not all(goals.values()):
                    print(name, "missed:", ", ".join(goal for goal in goals if not goals[goal]), flush=True)
    print("; ".join(f"{goal} {met[goal]}/{count}" for goal, count in tried.items()))


main()
