"""Turns what a user puts in a config into the few types that the core takes."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riemopt._core import Data
from riemopt._masks import refuse_masks


def _is_symmetric(matrix: NDArray[Any]) -> bool:
    """Exactly so. It goes tile by tile, to stay in the cache and need no second matrix."""
    n, tile = len(matrix), 256
    return matrix.shape == (n, n) and all(
        np.array_equal(matrix[i : i + tile, j : j + tile], matrix[j : j + tile, i : i + tile].T)
        for i in range(0, n, tile)
        for j in range(0, i + 1, tile)
    )


def dense(matrix: NDArray[Any], rows: Sequence[str] = (), columns: Sequence[str] = ()) -> Data:
    if np.iscomplexobj(matrix):
        return dense(matrix.real, rows, columns).with_imaginary(dense(matrix.imag))
    # The core reads column by column, which for a symmetric matrix is row by row too.
    if not matrix.flags.f_contiguous and _is_symmetric(matrix):
        matrix = matrix.T
    return Data.dense(np.require(matrix, np.float64, ["F", "A"]), list(rows), list(columns))


def _sparse(matrix: Any) -> Data:
    if matrix.dtype.kind == "c":
        return _sparse(matrix.real).with_imaginary(_sparse(matrix.imag))
    if max(matrix.nnz, *matrix.shape) >= 2**31:
        raise ValueError("a sparse matrix can have at most 2³¹ − 1 rows, columns and entries")
    matrix = matrix.tocsc()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    starts, indices = (np.ascontiguousarray(a, np.intc) for a in (matrix.indptr, matrix.indices))
    rows, columns = matrix.shape
    return Data.sparse(rows, columns, starts, indices, np.ascontiguousarray(matrix.data, float))


def _table(frame: Any, place: str) -> Data:
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biufc":
            raise ValueError(
                f"{place}: the column {name!r} holds {dtype}, not numbers; drop it, or if it "
                f"names the samples, use set_index({name!r})"
            )

    counted = type(frame.columns).__name__ == "RangeIndex"
    kind = complex if any(dtype.kind == "c" for dtype in frame.dtypes) else float
    # Rows keep even a default index, since another table may have it in another order.
    rows = [str(name) for name in frame.index]
    return dense(
        frame.to_numpy(kind, na_value=np.nan), rows, [] if counted else list(map(str, frame))
    )


def _sheet(frame: Any) -> list[list[Any]]:
    """A sample sheet as rows, which may hold text. The index comes first, and names the samples."""
    columns: list[list[Any]] = [[str(frame.index.name or ""), *map(str, frame.index)]]
    for name, column in frame.items():
        # Categories are labels even if they are numbers.
        numeric = column.dtype.kind in "iuf" and column.dtype.name != "category"
        cells = zip(column, column.isna(), strict=True)
        convert = float if numeric else str
        columns.append([str(name), *(None if absent else convert(cell) for cell, absent in cells)])
    return [list(row) for row in zip(*columns, strict=True)]


def _array(array: NDArray[Any], place: str) -> Any:
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(np.result_type(array, float)), np.nan)
    if array.ndim == 0 or array.dtype.kind not in "biufc":
        return converted(array.tolist(), place)
    # Under these keys, an array lists the values to try.
    if array.ndim > 2 or place.startswith(("sweep.", "tune.")):
        return [converted(part, "a tensor" if array.ndim > 2 else "a value") for part in array]
    if place == "a value" or (array.ndim == 1 and array.dtype.kind in "biu"):
        return (array * 1).tolist()
    if array.ndim == 1 and array.dtype.kind == "f":
        return np.ascontiguousarray(array, np.float64)
    if place == "a tensor":
        return [converted(row.astype(np.result_type(row, float)), place) for row in array]
    return dense(np.asarray(array).reshape(len(array), -1 if array.size else 0))


def _named_array(value: Any, place: str) -> Any:
    """Under a formula's `data`, a pair is no complex number, and a third axis makes a batch."""
    if place.startswith(("sweep.", "tune.")):
        return converted(list(value), place) if isinstance(value, np.ndarray) else None
    if isinstance(value, complex):
        return dense(np.array([[value]]))
    if isinstance(value, list | tuple):
        return _named_array(np.array(value), place) if _has_complex_entries(value) else None
    if not hasattr(value, "__array__") or hasattr(value, "iloc"):
        return None
    array = np.asanyarray(value)
    if array.ndim > 2:
        return [converted(part, place) for part in array]
    return _array(array, place)


def _has_complex_entries(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_complex_entries, value))
    return isinstance(value, complex | np.number | np.ndarray) and np.iscomplexobj(value)


def converted(value: Any, place: str = "") -> Any:
    """`place` is the path of keys to the value, for messages."""
    if isinstance(value, np.generic):
        value = float(value) if isinstance(value, np.floating) else value.item()
    if isinstance(value, int) and abs(value) >= 2**63:
        raise ValueError(f"{place}: the integer {value} is too large")
    if value is None or isinstance(value, bool | int | float | str | Data):
        return value
    if "problem.data." in place and (named := _named_array(value, place)) is not None:
        return named
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Mapping):
        if place == "problem" and value.get("type") == "formula":
            refuse_masks(value)
        return {str(k): converted(v, f"{place}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list | tuple | range):
        listed = place.startswith(("sweep.", "tune."))
        return [converted(item, f"an item of {place}" if listed else place) for item in value]
    if hasattr(value, "tocsc"):
        return _sparse(value)
    if hasattr(value, "iloc"):
        frame = value if value.ndim == 2 else value.to_frame()
        return _sheet(frame) if place.endswith(".sample_sheet") else _table(frame, place)
    if hasattr(value, "__array__"):
        return _array(np.asanyarray(value), place)
    raise ValueError(f"{place or 'the config'}: a {type(value).__name__} cannot be used here")
