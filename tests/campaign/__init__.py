"""Seeded cases of every problem, each judged by an oracle that shares no code with riemopt."""

import zlib

import numpy as np

from campaign import correlations, costs, eigenpairs, frames, graphs, structured, tensors  # noqa: F401
from campaign.judge import FAMILIES, Outcome


def run_case(name, seed):
    """A refusal counts as unsolved. A false claim raises AssertionError."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    try:
        return FAMILIES[name].make(rng)
    except ValueError as refusal:
        return Outcome(False, False, f"refused: {refusal}")
