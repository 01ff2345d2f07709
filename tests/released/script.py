"""Written for release 0.1.0. Never edit this file: see README.md."""

import pickle

import numpy as np
import riemopt

a = np.array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])
values = np.linalg.eigvalsh(a)

config = {"problem": {"type": "invariant_subspace", "matrix": a, "dimension": 1}}
result = riemopt.run(config, {"problem.which": "largest"}, threads=1)
assert isinstance(result, riemopt.Result) and result.status == result["status"] == "converged"
assert result.certificate.level == "global" and np.isclose(result.objective, values[-1])
assert np.isclose(result.history["objective"][-1], values[-1]) and result.summary
assert pickle.loads(pickle.dumps(result)).objective == result.objective

sphere, cost, gradient = riemopt.Sphere(3), lambda x: x @ a @ x, lambda x: 2 * a @ x
assert riemopt.check_derivatives(sphere, cost, gradient).passed
result = riemopt.minimize(sphere, cost, gradient, solver="lbfgs", starts=2, seed=3)
assert np.isclose(result.objective, values[0]) and result.point.shape == (3,)

x = np.random.default_rng(0).standard_normal((30, 5))
x, y = x[:, :3], x[:, 3:] + x[:, :2]
bases = [np.linalg.qr(table - table.mean(0))[0] for table in (x, y)]
canonical = np.linalg.svd(bases[0].T @ bases[1], compute_uv=False)
model = riemopt.MaxCorrelation(2).fit(x, y)
assert np.allclose(model.correlations_, canonical)
assert np.isclose(model.score(x, y), canonical.mean())
assert np.allclose(model.transform(x), (x - x.mean(0)) @ model.original_weights_[0])
assert model.result_.tables.weights["block"][0] == model.result_.details.blocks[0].name
assert np.count_nonzero(riemopt.SparseCCA(nonzeros=2).fit(x, y).weights_[0]) == 2
model = riemopt.SparseSVD(tau=0).fit(x)
assert np.isclose(model.singular_values_[0], np.linalg.norm(x, 2))

try:
    riemopt.run({"problem": "no_such_problem"})
except ValueError:
    print("passed")
