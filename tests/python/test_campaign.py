"""About a minute of the campaign. `python -m campaign` runs as much as you like."""

import pytest
from campaign import FAMILIES, run_case

CASES_FOR_A_WEIGHT = 4


@pytest.mark.parametrize("name", FAMILIES)
def test_no_false_claim(name):
    family = FAMILIES[name]
    outcomes = {}
    for seed in range(CASES_FOR_A_WEIGHT * family.weight):
        try:
            outcomes[seed] = run_case(name, seed)
        except AssertionError as claim:
            pytest.fail(f"seed {seed}: {claim}")
    unsolved = {seed: outcome.note for seed, outcome in outcomes.items() if not outcome.solved}
    assert len(unsolved) <= (1 - family.solved) * len(outcomes), unsolved
    assert sum(outcome.proven for outcome in outcomes.values()) >= family.proven * len(outcomes)
