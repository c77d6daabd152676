"""What is stated in Python comes back from a spec unchanged."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesreserve as br


def preliz():
    try:
        return pytest.importorskip("preliz")
    except AttributeError:
        pytest.skip("PreliZ 0.24 cannot be imported beside matplotlib 3.11.")


BELIEFS = {
    "fixed": lambda: {"tail": 1.05, "future_inflation": 0.0},
    "range": lambda: {"loss_ratio": br.between(0.6, 0.8), "correlation": 0.5},
    "other probability": lambda: {"tail": br.between(1.01, 1.1, 0.5)},
    "mean and cv": lambda: {"ultimate": br.around(4000, 0.2)},
    "by label": lambda: {"loss_ratio": {1996: 0.7, 1997: br.between(0.6, 0.9)}},
    "list": lambda: {"factors": br.around(np.linspace(2, 1.1, 9), 0.01)},
    "developed": lambda: {"developed": {12: br.between(0.3, 0.45)}},
    "PyMC": lambda: {"loss_ratio": pm.LogNormal.dist(-0.3, 0.1)},
    "SciPy": lambda: {"loss_ratio": stats.gamma(50, scale=0.014)},
    "PreliZ": lambda: {"loss_ratio": preliz().Gamma(mu=0.7, sigma=0.1)},
    "benchmark list": lambda: {"benchmark": br.benchmark(np.linspace(2, 1.1, 9), 0.3)},
    "benchmark by age": lambda: {"benchmark": br.benchmark({12: np.float64(1.9)}, 0.3)},
    "benchmark shares": lambda: {"benchmark": br.benchmark(developed=np.linspace(0.3, 1, 10))},
}


def read_back(model, folder):
    br.save_spec(br.Spec(model), folder / "spec.toml")
    return br.load_spec(folder / "spec.toml").model


@pytest.mark.parametrize("kind", BELIEFS)
def test_every_kind_of_belief_comes_back(kind, tmp_path):
    model = br.models.PriorLossRatio(**BELIEFS[kind]())
    assert read_back(model, tmp_path) == model != br.models.PriorLossRatio()


@pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
def test_an_earlier_fit_as_a_benchmark_comes_back(fit, tmp_path):
    model, triangle = br.models.Mack(benchmark=br.benchmark(fit, 0.8)), br.datasets.raa()
    br.save(model.fit(triangle, seed=1, draws=60, chains=1), tmp_path / "fit.nc")
    stated = model.priors(triangle)["factors"]
    assert stated.stated.any()
    for copy in (read_back(model, tmp_path), br.load(tmp_path / "fit.nc").model):
        prior = copy.priors(triangle)["factors"]
        np.testing.assert_array_equal([prior.centre, prior.spread], [stated.centre, stated.spread])
        assert copy == model


def test_own_industry_priors_come_back(tmp_path):
    names = ("taylor_ashe", "rsa", "uk_motor", "merz_wuthrich", "christofides")
    book = {name: getattr(br.datasets, name)() for name in names}
    book |= {f"{name}, a year before": x.drop_diagonals() for name, x in book.items()}
    own = br.learn_priors(book, "our book")
    model = br.models.Default(industry=own)
    assert read_back(model, tmp_path) == model != br.models.Default()
    own.save(tmp_path / "ours.json")
    assert br.models.Default(industry=tmp_path / "ours.json") == model
    # Like its data, a spec's file of priors lies beside it, wherever it is run from.
    (tmp_path / "named.toml").write_text('priors.industry = "ours.json"')
    assert br.load_spec(tmp_path / "named.toml").model == model


def test_a_spec_and_its_data_can_be_moved_together(tmp_path):
    (first := tmp_path / "first").mkdir()
    br.datasets.raa().to_frame().to_csv(first / "raa.csv")
    spec = br.Spec(br.models.Mack(), {"file": str(first / "raa.csv")}, 7, {"draws": 200})
    br.save_spec(spec, first / "specs" / "raa.toml")
    moved = br.load_spec(first.rename(tmp_path / "second") / "specs" / "raa.toml")
    assert (moved.seed, moved.sampler) == (7, {"draws": 200})
    assert moved.read().latest.sum() == 160_987


def test_a_format_version_in_quotes(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text('format_version = "1"\nmodel = "mack"\n')
    assert br.load_spec(path).model.name == "mack"
    path.write_text('format_version = "one"\n')
    with pytest.raises(br.InputError, match="is a whole number"):
        br.load_spec(path)
