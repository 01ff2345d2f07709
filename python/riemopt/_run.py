"""Running a config, and loading what a run saved."""

import os
from collections.abc import Mapping
from typing import Any

from riemopt import _core
from riemopt._config import converted
from riemopt._result import Result, result_of


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    threads: int = 0,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> Result:
    """Runs a YAML file, or a dict with the same keys, as `riemopt run` does.

    An array may be a NumPy array, a SciPy sparse matrix or a DataFrame; leave it unchanged while
    the solve runs. `overrides` maps key paths to values, as `--set`. `threads=0` uses every core.
    Raises ValueError for bad input. A solve that does not converge says so in its `status`.

    `output` and `resume` are as `--output` and `--resume`. If the folder cannot be written this
    raises OSError, whose attribute `result` has the result if the run had finished.
    """
    if resume and output is None:
        raise ValueError("resume needs the output folder of the earlier run")
    folder = None if output is None else _path(output)
    fields = _core.run(converted(config), converted(overrides or {}), threads, folder, bool(resume))
    result = result_of(fields)
    if failure := result.get("output", {}).pop("failure", None):
        error = OSError(failure)
        vars(error)["result"] = result
        raise error
    return result


def load(folder: str | os.PathLike[str]) -> Result:
    """The result in an output folder of this or an earlier release, as `run` returned it."""
    return result_of(_core.load(_path(folder)))


def _path(path: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError(f"the path {path!r} has a null character")
    return encoded
