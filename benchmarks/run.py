"""Runs the benchmark cases, all or those named, and prints their table."""

import argparse
import os
from collections.abc import Callable, Iterator
from dataclasses import astuple

import lagrangian_cases
import manifold_cases
import reading_cases
import sparse_cases
import tensor_cases
from harness import Row, Workspace
from threadpoolctl import threadpool_limits

CASES: list[Callable[[Workspace], Iterator[Row]]] = [
    manifold_cases.correlation,
    manifold_cases.sparse_correlation,
    manifold_cases.brockett,
    manifold_cases.subspace,
    lagrangian_cases.chebyshev_step,
    lagrangian_cases.quadratic_eigen,
    lagrangian_cases.lagrangian_memory,
    tensor_cases.tensor_kernel,
    tensor_cases.tensor_solve,
    sparse_cases.amq_subproblem,
    sparse_cases.amq_experiment,
    sparse_cases.wide_cca,
    reading_cases.csv_reading,
]


def main() -> None:
    names = [case.__name__ for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(names))
    chosen = parser.parse_args().cases or names
    if unknown := set(chosen) - set(names):
        parser.error(f"unknown case: {', '.join(unknown)}")

    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    rows: list[Row] = []
    with threadpool_limits(1):
        for name in chosen:
            print(name, flush=True)
            rows += CASES[names.index(name)](Workspace())
    print("\n| Case | riemopt | Peer | Ratio | Target |\n|---|---|---|---|---|")
    for row in rows:
        print("| " + " | ".join(astuple(row)) + " |")


if __name__ == "__main__":
    main()
