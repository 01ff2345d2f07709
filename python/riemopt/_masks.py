"""The core sees truth values as 0 and 1, so as an index they would not mean what NumPy's do."""

import ast
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

_SAME_ENTRIES = {"T", "mT", "array", "ravel", "reshape", "transpose"}


def _is_truth_type(dtype: Any) -> bool:
    return str(dtype) in ("bool", "boolean", "torch.bool")


def _trees(value: Any) -> Iterator[ast.expr]:
    """Text that Python cannot parse is left for the core to report."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _trees(item)
    elif isinstance(value, str):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(f"({value})", mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            return
        yield tree


class _Masks:
    def __init__(self, data: Mapping[str, Any], variables: Any) -> None:
        self.columns = {
            (name, column)
            for name, table in data.items()
            if hasattr(table, "columns") and hasattr(table, "iloc")
            for column, dtype in table.dtypes.items()
            if _is_truth_type(dtype)
        }
        self.names = {column for _, column in self.columns} - {*data, *variables}
        self.names |= {
            name for name, value in data.items() if _is_truth_type(getattr(value, "dtype", ""))
        }

    def has(self, whole: ast.expr) -> bool:
        """Whether NumPy would give the expression the type bool."""
        pending = [whole]
        while pending:
            match pending.pop():
                case ast.Name(name) if name in self.names:
                    pass
                case ast.Attribute(ast.Name(table), column) | ast.Subscript(
                    ast.Name(table), ast.Constant(column)
                ) if (table, column) in self.columns:
                    pass
                case ast.Subscript(inner):
                    pending.append(inner)
                case ast.Call(
                    ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy"), name), [inner, *_]
                ) if name in _SAME_ENTRIES:
                    pending.append(inner)
                case ast.Attribute(inner, name) | ast.Call(ast.Attribute(inner, name)) if (
                    name in _SAME_ENTRIES
                ):
                    pending.append(inner)
                case ast.BinOp(left, ast.Add() | ast.Mult() | ast.MatMult(), right):
                    pending += [left, right]
                case _:
                    return False
        return True

    def refuse_in(self, tree: ast.expr, key: str) -> None:
        for node in ast.walk(tree):
            if not isinstance(node, ast.Subscript):
                continue
            for index in node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]:
                if self.has(index):
                    text = ast.unparse(index)
                    raise ValueError(
                        f"{key}: {text} holds truth values, which cannot be an index; multiply by "
                        f"it, or give the integers of numpy.nonzero({text})"
                    )


def refuse_masks(problem: Mapping[str, Any]) -> None:
    """`problem` is the section of a `formula`."""
    data, parts, variables = (
        given if isinstance(given := problem.get(key), Mapping) else {}
        for key in ("data", "let", "variables")
    )
    masks = _Masks(data, [*variables, *parts])
    if not masks.names and not masks.columns:
        return
    for name, text in parts.items():
        for tree in _trees(text):
            masks.refuse_in(tree, f"let.{name}")
            if masks.has(tree):
                masks.names.add(name)
    for key, value in problem.items():
        for tree in _trees(value):
            masks.refuse_in(tree, key)
