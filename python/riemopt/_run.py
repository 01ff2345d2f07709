"""Running a config."""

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
) -> Result:
    """Runs a YAML file, or a dict with the same keys, as `riemopt run` does.

    An array may be a NumPy array, a SciPy sparse matrix or a DataFrame; leave it unchanged while
    the solve runs. `overrides` maps key paths to values, as `--set`. `threads=0` uses every core.
    Raises ValueError for bad input. A solve that does not converge says so in its `status`.
    """
    return result_of(_core.run(converted(config), converted(overrides or {}), threads))
