"""positive_definite_mean against closed forms and a planted mean."""

import numpy as np
import pytest
import scipy.linalg
from support import command, symmetric


def mean_of(run, matrices, **keys):
    np.save(run.folder / "stack.npy", np.vstack(matrices))
    result = run.solve({"type": "positive_definite_mean", "matrices": ["stack.npy"], **keys})
    assert result["certificate"]["level"] == "global"
    return result


def distance(a, b):
    return np.linalg.norm(np.log(scipy.linalg.eigvalsh(a, b)))


@pytest.mark.parametrize("units", [[1] * 5, [1e-6, 1e-3, 1, 1e4, 1e8], [1e-60] * 5])
@pytest.mark.parametrize("spread", [1e-4, 1, 3])
def test_a_planted_mean_is_found(run, units, spread):
    """Logarithms that add up to zero at a point make it the mean."""
    logarithms = np.array([spread * symmetric(5, seed) for seed in range(7)])
    logarithms -= logarithms.mean(0)
    root = np.diag(units) @ (np.eye(5) + 0.3 * symmetric(5, 9))
    result = mean_of(run, [root @ scipy.linalg.expm(s) @ root.T for s in logarithms])
    assert distance(np.array(result["point"]), root @ root.T) < 1e-7
    assert result["objective"] == pytest.approx(np.sum(logarithms**2) / 7, rel=1e-6)


def test_weights_move_along_the_geodesic(run):
    a, b = (scipy.linalg.expm(symmetric(4, seed)) for seed in (1, 2))
    values, vectors = scipy.linalg.eigh(b, a)
    expected = a @ vectors * values**0.25 @ vectors.T @ a
    result = mean_of(run, [a, b], weights=[3, 1])
    assert np.array(result["point"]) == pytest.approx(expected, abs=1e-8)
    assert result["details"]["distances"] == pytest.approx(distance(a, b) * np.array([0.25, 0.75]))
    assert "FAIL" not in command("check", run.folder / "config.yaml").stdout


@pytest.mark.parametrize("copies", [1, 3])
def test_equal_matrices_are_their_own_mean(run, copies):
    a = scipy.linalg.hilbert(6)
    assert distance(np.array(mean_of(run, [a] * copies)["point"]), a) < 1e-7


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"matrices": {"left": [[1, 2], [2, 1]]}}, "matrix left is not positive definite"),
        ({"matrices": [[[1, 0], [0, 1]], [[1, 1], [1, 1]]]}, "matrix 2 is not positive definite"),
        ({"matrices": [[[2, 1], [0, 2]]]}, "row 1, column 2"),
        ({"matrices": [[[1, 0], [0, 1]], [[1]]]}, "must be 2 × 2"),
        ({"matrices": [[[1]], [[2]]], "weights": [1]}, "1 numbers for 2"),
    ],
)
def test_bad_input_is_refused(run, keys, words):
    assert words in run.refusal({"problem": {"type": "positive_definite_mean", **keys}})


def test_variables_are_matched_by_name(run):
    (run.folder / "a.csv").write_text("x,y,z\n1,0,0\n0,4,0\n0,0,9\n")
    (run.folder / "b.csv").write_text("z,x,y\n1,0,0\n0,4,0\n0,0,16\n")
    result = run.solve({"type": "positive_definite_mean", "matrices": ["a.csv", "b.csv"]})
    assert np.array(result["point"]) == pytest.approx(np.diag([2, 8, 3]))


def test_one_matrix_is_not_taken_for_a_list_of_numbers(run):
    problem = {"type": "positive_definite_mean", "matrices": [[2, 1], [1, 2]]}
    assert "must be a list of matrices" in run.refusal({"problem": problem})
