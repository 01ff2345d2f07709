"""What a claim must survive."""

from collections import namedtuple

import numpy as np
import riemopt

EPS = np.finfo(float).eps

Outcome = namedtuple("Outcome", ["solved", "proven", "note"], defaults=[""])
Family = namedtuple("Family", ["make", "weight", "solved", "proven"])
FAMILIES = {}


def family(weight, solved=1.0, proven=0.0):
    """Registers a maker of cases, with the least shares that must be solved and proven."""

    def register(make):
        FAMILIES[make.__name__] = Family(make, weight, solved, proven)
        return make

    return register


def solve(problem, **sections):
    return riemopt.run({"problem": problem, **sections}, threads=1)


def note_of(result):
    certificate = result["certificate"]
    return f"{result.status}, {certificate.level}: {result.message} {certificate.get('reason')}"


def judge_optimum(result, value, best, rounding, *, offset=0.0, one_minimum=False, exact=True):
    """`value` is the cost of the result's point, and `best` the least that the oracle knows.

    Both leave out `offset`. With `one_minimum`, every local minimum is global. Unless `exact`, the
    true minimum may be a little below `best`.
    """
    sign = -1 if result.sense == "maximise" else 1
    level, bound = result.certificate.level, result.certificate.get("bound")
    allowed = 2e-6 * abs(best) + rounding
    printed = allowed + 8 * EPS * abs(offset)
    if result.status == "converged":
        assert abs(sign * result.objective - offset - value) <= printed, "not the point's objective"
        assert not exact or value >= best - allowed, f"{value} is infeasible: {best} is least"
    assert result.status != "unbounded", "the cost is bounded"
    if bound is not None and result.certificate.method != "lanczos":
        assert sign * bound - offset <= best + printed, f"the bound {bound} is beyond {best}"
    if level == "global" or (level == "local" and one_minimum):
        assert value <= best + allowed, f"{level} at {value}, but {best} is attained"
    solved = result.status == "converged" and value <= best + allowed
    return Outcome(bool(solved), level == "global", f"{value} for {best}; {note_of(result)}")


def judge_neighbourhood(result, cost, restore, x, rng, rounding):
    """A local minimum has no lower point very near it."""
    if result.certificate.level not in ("local", "global"):
        return
    for length in (1e-3, 1e-4) * 10:
        step = rng.standard_normal(x.shape) * (rng.random(x.shape) < 0.6)
        lower = cost(x) - cost(restore(x + length * step))
        assert lower <= rounding, f"a point {length} away is lower by {lower}"
