#!/usr/bin/env python3
"""Fails if the files of a crate import each other in a circle. A re-export counts as an import of the definition."""

import graphlib
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
Module = tuple[str, ...]
USE = re.compile(r"^\s*(pub(?:\(\w+\))? )?use ([^;]+);", re.MULTILINE)


def expand(tree: str) -> list[list[str]]:
    """The paths of a `use`, such as `a::{b, c::d}`."""
    while group := re.search(r"((?:\w+::)*)\{([^{}]*)\}", tree):
        items = ",".join(group[1] + item.strip() for item in group[2].split(",") if item.strip())
        tree = tree[: group.start()] + items + tree[group.end() :]
    return [item.split(" as ")[0].strip().removesuffix("::self").split("::") for item in tree.split(",")]


class Crate:
    def __init__(self, folder: Path) -> None:
        self.texts: dict[Module, str] = {}
        for path in folder.rglob("*.rs"):
            parts = path.relative_to(folder).with_suffix("").parts
            text = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]")[0])
            self.texts[tuple(part for part in parts if part not in ("mod", "lib"))] = text

    def resolve(self, module: Module, path: list[str]) -> Module | None:
        """The file that defines what a path names, if it is of this crate."""
        first, *rest = path
        if first in ("crate", "super", "self"):
            start = {"crate": (), "super": module[:-1], "self": module}[first]
            return (self.resolve(start, rest) or start) if rest else start
        if (*module, first) in self.texts:
            return (rest and self.resolve((*module, first), rest)) or (*module, first)
        exports = (each for use in USE.finditer(self.texts[module]) if use[1] for each in expand(use[2]))
        return next((self.resolve(module, each) for each in exports if each[-1] == first and each != [first]), None)

    def imports(self, module: Module) -> set[Module]:
        text = self.texts[module]
        paths = [path for use in USE.finditer(text) if not use[1] for path in expand(use[2])]
        body = USE.sub("", text)
        paths += [each.split("::") for each in re.findall(r"(?<![\w:])[a-z_]+(?:::\w+)+", body)]
        # In a module inside the file, `super` is the file itself.
        paths = [path for path in paths if path != ["super", "*"]]
        return {found for path in paths if (found := self.resolve(module, path)) is not None} - {module}


def main() -> None:
    circles = []
    for folder in [ROOT / "src", *ROOT.glob("*/src")]:
        crate = Crate(folder)
        graph = {module: crate.imports(module) for module in crate.texts}
        while True:
            try:
                graphlib.TopologicalSorter(graph).prepare()
                break
            except graphlib.CycleError as error:
                circle = error.args[1][::-1]
                circles.append(f"{folder.relative_to(ROOT)}: " + " -> ".join("/".join(each) or "lib" for each in circle))
                graph[circle[-2]].discard(circle[-1])
    sys.exit("\n".join(circles) or 0)


main()
