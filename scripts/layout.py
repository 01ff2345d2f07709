"""Check the layers of docs/architecture.md: who includes whom, and who names a plugin."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Lowest first. Folders in one tuple never include each other.
LAYERS = [
    ("core",),
    ("manifolds",),
    ("forms",),
    ("workflow/io",),
    ("workflow/released",),
    ("workflow/study",),
    ("workflow/output", "workflow/include"),
    ("problems", "plugins"),
    ("cli", "python"),
]
RANK = {folder: rank for rank, layer in enumerate(LAYERS) for folder in layer}
GENERAL = ("core", "workflow/study", "workflow/output")
ENTRY = re.compile(r'add_(?:problem|solver)\(\s*\{\s*(?:\.name = )?"(\w+)"')


def layer_of(path: Path) -> str:
    folder = next(name for name in RANK if path.is_relative_to(ROOT / name))
    return "workflow/output" if folder == "workflow/include" else folder


def included_by(path: Path) -> Iterator[Path]:
    own = ROOT / path.relative_to(ROOT).parts[0]
    tops = [ROOT / name.split("/")[0] for name in RANK]
    roots = [path.parent, own, *tops, *(top / "include" for top in tops)]
    for name in re.findall(r'^#include ["<](.+)[">]', path.read_text(), re.M):
        yield from [(root / name).resolve() for root in roots if (root / name).is_file()][:1]


def faults() -> Iterator[str]:
    files = [path for folder in RANK for path in sorted((ROOT / folder).rglob("*.[ch]pp"))]
    names = {name for path in files for name in ENTRY.findall(path.read_text())}
    inside_core: dict[str, set[str]] = {}
    for path in files:
        layer, shown = layer_of(path), path.relative_to(ROOT)
        for header in included_by(path):
            other = layer_of(header)
            if other != layer and RANK[other] >= RANK[layer]:
                yield f"{shown} includes {header.relative_to(ROOT)}, which is not below it"
            parts = shown.parts[1], header.relative_to(ROOT).parts[1]
            if layer == other == "core" and parts[0] != parts[1] and "include" not in parts:
                inside_core.setdefault(parts[0], set()).add(parts[1])
        if layer in GENERAL:
            code = re.sub(r"//.*", "", path.read_text())
            for name in sorted(names & set(re.findall(r'"(\w+)"', code))):
                yield f"{shown} names the plugin {name}"
    try:
        TopologicalSorter(inside_core).prepare()
    except CycleError as error:
        yield "folders of core include each other: " + ", ".join(error.args[1])


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
