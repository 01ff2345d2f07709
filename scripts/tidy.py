"""Run clang-tidy on each unit of a build that changed since it last passed.

Arguments narrow the run to the units whose paths contain one of them.
"""

import hashlib
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "riemopt-tidy"


def output_of(*command: str) -> str:
    return subprocess.run(command, cwd=BUILD, check=True, capture_output=True, text=True).stdout


def inputs_of(unit: dict[str, str]) -> list[Path]:
    """The project's files that the compiler read for this unit."""
    target = re.findall(r" -o (\S+)", unit["command"])[0]
    lines = output_of("ninja", "-t", "deps", target).splitlines()[1:]
    paths = {(BUILD / line.strip()).resolve() for line in lines if line.strip()}
    return sorted(path for path in paths if path.is_relative_to(ROOT))


def check(unit: dict[str, str], settings: str) -> bool:
    texts = [settings, unit["command"], *(path.read_text() for path in inputs_of(unit))]
    stamp = PASSED / hashlib.sha256("\0".join(texts).replace(str(ROOT), "").encode()).hexdigest()
    if stamp.exists():
        return True
    command = ["clang-tidy", "--quiet", f"-p={BUILD}", f"--config-file={ROOT}/.clang-tidy"]
    result = subprocess.run([*command, unit["file"]], capture_output=True, text=True, check=False)
    if result.returncode != 0:
        print(result.stdout, result.stderr, flush=True)
        return False
    stamp.touch()
    return True


def main() -> int:
    PASSED.mkdir(parents=True, exist_ok=True)
    units = json.loads((BUILD / "compile_commands.json").read_text())
    version = output_of("clang-tidy", "--version").split("Host CPU")[0]
    settings = version + (ROOT / ".clang-tidy").read_text()

    seen = {path for unit in units for path in inputs_of(unit)}
    tracked = output_of("git", "-C", str(ROOT), "ls-files", "*.cpp", "*.hpp").split()
    missed = [name for name in tracked if ROOT / name not in seen]
    if missed:
        print("clang-tidy cannot reach these, since no target compiles them:", *missed)

    if wanted := sys.argv[1:]:
        units = [unit for unit in units if any(part in unit["file"] for part in wanted)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(lambda unit: check(unit, settings), units))
    print(f"clang-tidy: {sum(passed)} of {len(units)} units are clean")
    return 0 if all(passed) and not missed else 1


if __name__ == "__main__":
    sys.exit(main())
