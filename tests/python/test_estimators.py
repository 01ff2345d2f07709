import pickle

import numpy as np
import pandas as pd
import pytest
from riemopt import MaxCorrelation, SparseCCA, SparseSVD
from sklearn.cross_decomposition import CCA
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import CONFIGS

TABLE = pd.read_csv(CONFIGS / "data/wisconsin.csv").iloc[:, :30]
X, Y = TABLE.iloc[:, :10], TABLE.iloc[:, 10:20]


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks([MaxCorrelation(), SparseCCA(), SparseSVD()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", [MaxCorrelation(2, ridge=0), SparseCCA(2, tau=0, ridge=0)])
def test_without_a_penalty_it_is_classical_cca(model):
    ours = pickle.loads(pickle.dumps(model.fit(X, Y))).transform(X, Y)
    theirs = CCA(2, tol=1e-14, max_iter=5000).fit(X, Y).transform(X, Y)
    for mine, other in zip(ours, theirs, strict=True):
        assert np.abs(np.corrcoef(mine.T, other.T)[[0, 1], [2, 3]]) == pytest.approx([1, 1])
    assert model.score(X, Y) == pytest.approx(
        np.corrcoef(*(t.T for t in theirs))[[0, 1], [2, 3]].mean()
    )


def test_without_a_penalty_it_is_the_svd():
    x = np.random.default_rng(0).standard_normal((30, 8))
    model = SparseSVD(3, tau=0).fit(x)
    _, values, right = np.linalg.svd(x)
    assert model.singular_values_ == pytest.approx(values[:3])
    assert np.abs(model.components_ @ right[:3].T) == pytest.approx(np.eye(3), abs=1e-7)
    assert model.score(x) == pytest.approx(np.sum(values[:3] ** 2) / np.sum(values**2))


def test_blocks_and_feature_names():
    model = MaxCorrelation(blocks=[10, 10, 10]).set_output(transform="pandas").fit(TABLE)
    assert model.result_.objective == pytest.approx(8.5238685135)
    assert list(model.feature_names_in_) == list(TABLE.columns)
    assert list(model.transform(TABLE).columns) == [f"maxcorrelation{i}" for i in range(3)]
    assert model.result_.details.blocks[1].variables[0] == TABLE.columns[10]


def test_grid_search_over_a_pipeline():
    rng = np.random.default_rng(0)
    x, y, common = (
        rng.standard_normal((90, 60)),
        rng.standard_normal((90, 4)),
        rng.standard_normal((90, 1)),
    )
    x[:, :6] += common
    pipeline = make_pipeline(StandardScaler(), SparseCCA(ridge=1))
    search = GridSearchCV(pipeline, {"sparsecca__nonzeros": [(1, 4), (8, 4), (60, 4)]}, cv=3)
    assert search.fit(x, y + common).best_params_ == {"sparsecca__nonzeros": (8, 4)}


def test_columns_of_y_must_keep_their_order():
    with pytest.raises(ValueError, match="in fit they were"):
        MaxCorrelation().fit(X, Y).score(X, Y.iloc[:, ::-1])


def test_components_beyond_the_rank_have_no_value():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((10, 2)) @ rng.standard_normal((2, 8))
    with pytest.warns(UserWarning, match="arbitrary|ended with"):
        model = SparseSVD(4, tau=0).fit(x)
    assert model.singular_values_ == pytest.approx(np.linalg.svd(x)[1][:4], abs=1e-7)


def test_response_and_covariates_come_from_a_sample_sheet():
    rng = np.random.default_rng(0)
    names, kind = [f"s{i}" for i in range(60)], rng.permutation(60) % 3
    sheet = pd.DataFrame({"kind": kind, "batch": np.arange(60) % 2}, names).astype("category")
    x = rng.standard_normal((60, 20)) + 20 * (np.arange(60) % 2)[:, None]
    x[:, [0, 1, 2, 12, 13, 14]] += 4 * np.tile(np.eye(3)[kind], 2)
    x = pd.DataFrame(x, names).add_prefix("v")
    keys = {"sample_sheet": sheet[::-1], "response": "kind", "covariates": "batch"}
    model = SparseCCA(2, blocks={"rna": 12, "protein": 8}, nonzeros={"rna": 3}, tune=False, **keys)
    assert (model.fit(x[:45]).predict(x[45:]) == kind[45:]).all()
    assert model.score(x[45:]) == model.score(x[45:], kind[45:]) == 1
    assert model.transform(x[:45])[:, 1] == pytest.approx(model.result_.tables["scores"]["rna_2"])
    search = GridSearchCV(model, {"ridge": [0.5, 1]}, cv=3).fit(x, kind)
    assert search.best_score_ > 0.9


def test_centred_svd_is_pca():
    x = np.random.default_rng(0).standard_normal((30, 8)) + 5
    ours, theirs = SparseSVD(2, tau=0, centre=True).fit(x), PCA(2).fit(x)
    assert np.abs(ours.transform(x)) == pytest.approx(np.abs(theirs.transform(x)), abs=1e-6)
    assert ours.score(x) == pytest.approx(theirs.explained_variance_ratio_.sum())


def test_a_sheet_that_the_fit_matched_otherwise_is_not_read_by_its_index():
    x = X[:40].set_axis(range(1, 41))
    sheet = pd.DataFrame({"id": x.index, "size": Y.iloc[:40, 0], "age": Y.iloc[:40, 1]})
    keys = {"response": "size", "covariates": "age", "blocks": [10], "tune": False}
    with pytest.raises(ValueError, match="set_index"):
        MaxCorrelation(sample_sheet=sheet, **keys).fit(x).predict(x[:30])
    assert MaxCorrelation(sample_sheet=sheet.set_index("id"), **keys).fit(x).score(x[:30]) > 0
