"""NIST's nonlinear regressions, as formulas."""

import re
from collections import namedtuple

import numpy as np

Fit = namedtuple("Fit", ["name", "problem", "starts", "certified", "errors"])


def read_fit(path, units=1.0):
    """With `units`, each parameter is measured in that multiple of its own."""
    text = path.read_text()
    table = np.array([row.split() for row in re.findall(r"\n\s+b\d+ =(.*)", text)], float)
    units = units * np.ones(len(table))
    model = re.search(r"\n\s+y\s*=(.*?)\+\s+e\s", text, re.S)[1]
    model = " ".join(model.replace("[", "(").replace("]", ")").split())

    def parameter(match):
        k = int(match[1]) - 1
        return f"b[{k}]" if units[k] == 1 else f"(b[{k}] / {units[k]})"

    y, x = np.loadtxt(text.rsplit("Data:", 1)[1].splitlines()[1:]).T
    problem = {
        "type": "formula",
        "variables": {"b": {"type": "euclidean", "rows": len(table)}},
        "data": {"x": x.tolist(), "y": y.tolist()},
        "residuals": re.sub(r"b(\d+)", parameter, model) + " - y",
    }
    table = table.T * units
    return Fit(path.stem, problem, table[:2], table[2], table[3])


def digits(found, certified):
    """Those of the worst entry, up to the 11 that NIST gives."""
    error = np.max(np.abs(np.asarray(found) / certified - 1))
    return float(np.clip(-np.log10(max(error, 1e-11)), 0, 11))
