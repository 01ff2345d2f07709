"""The section of the problem `formula`, from the arguments of minimize."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from riemopt._manifolds import Manifold

_WORDS = {"pi", "True", "False", "None", "newaxis", "np", "numpy"}
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
# Not an attribute, a function, the name of an argument or the end of a number.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*(?:\(|=(?!=)))")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield _QUOTED.sub("", value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _columns(table: Any) -> Iterable[str]:
    """Those of a frame, or the words in the first line of a text table."""
    if not isinstance(table, str | os.PathLike):
        return getattr(table, "columns", ())
    if os.fsdecode(table).lower().endswith((".csv", ".tsv")) and os.path.isfile(table):
        with open(table, encoding="utf-8-sig", errors="replace") as file:
            return [word.strip(' "\r\n') for word in re.split("[,;\t]", file.readline())]
    return ()


def _variable(keys: Mapping[str, Any], texts: list[str]) -> str:
    """The one name that nothing else defines."""
    known = _WORDS.union(*(keys.get(key, ()) for key in ("data", "let", "multipliers")))
    for table in keys.get("data", {}).values():
        known.update(_columns(table))
    used = {name for text in texts for name in _NAME.findall(text)}
    free: list[str] = sorted(used - known)
    if used and not free and "x" not in used:
        raise ValueError(
            "every name in the formula is defined, so none is left to be the variable; name it, "
            "as in minimize({'x': manifold}, ...), or take it out of data"
        )
    # The others may be columns of a file. If they are mistakes, the core says where.
    usual = [name for name in free if name in ("x", "X")]
    if len(free) > 1 and len(usual) != 1:
        raise ValueError(
            f"the names {', '.join(free)} are not in data, and only one can be the variable; "
            f"add the others to data, or name each variable, as in minimize({{{free[0]!r}: "
            "manifold}, ...)"
        )
    return (usual or free or ["x"])[0]


def section(variables: Manifold | Mapping[str, Manifold], keys: Mapping[str, Any]) -> Any:
    """`keys` are the problem's other keys."""
    for key in ("data", "let", "multipliers"):
        if not isinstance(keys.get(key, {}), Mapping):
            raise ValueError(f"{key} must be a dict, with the names that the formula uses as keys")
    texts = list(_texts([value for key, value in keys.items() if key != "data"]))
    if isinstance(variables, Manifold):
        variables = {_variable(keys, texts): variables}
    # As data, a complex number would be a vector of one entry.
    data = keys.get("data", {})
    if numbers := {
        name: f"{z.real} + {z.imag}j" for name, z in data.items() if isinstance(z, complex)
    }:
        arrays = {name: value for name, value in data.items() if name not in numbers}
        keys = {**keys, "data": arrays, "let": {**numbers, **keys.get("let", {})}}
    sections = {name: manifold.section for name, manifold in variables.items()}
    return {"type": "formula", "variables": sections, **keys, "data": keys.get("data") or None}
