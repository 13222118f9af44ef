import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tuneforce.robustness import statistics
from tuneforce.robustness.designs import design_points, stream
from tuneforce.robustness.ranking import ranking_points, sobol_indices
from tuneforce.study.schema import distributions


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
def test_a_quantiles_error_is_its_spread_over_repeated_studies(level):
    studies = np.random.default_rng(0).lognormal(size=(400, 500))
    values, errors = np.transpose([statistics.quantile(study, level) for study in studies])
    assert values.mean() == pytest.approx(stats.lognorm(1).ppf(level), rel=0.02)
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)


def test_the_tails_mean_is_that_of_an_exponential():
    studies = np.random.default_rng(0).exponential(size=(300, 1000))
    shares = (statistics.tail_shares(study, 0.9) for study in studies)
    values, errors = np.transpose([statistics.mean(share) for share in shares])
    assert values.mean() == pytest.approx(1 + np.log(10), rel=0.01)
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)


def test_a_deviations_error_allows_for_heavy_tails():
    studies = np.random.default_rng(0).exponential(size=(300, 1000))
    values, errors = np.transpose([statistics.deviation(study) for study in studies])
    assert values.mean() == pytest.approx(1, rel=0.01)
    assert errors.mean() == pytest.approx(np.sqrt(2 / 1000), rel=0.06)


@given(st.integers(1, 300), st.floats(0, 1))
def test_a_chance_has_the_exact_binomial_interval(count, share):
    hits = round(share * count)
    found = statistics.chance(np.arange(count) < hits)
    exact = stats.binomtest(hits, count).proportion_ci()
    assert found["probability"] == hits / count
    assert (found["low"], found["high"]) == pytest.approx(exact, abs=1e-9)


def test_too_few_values_have_no_error():
    assert np.isnan(list(statistics.describe(np.array([np.nan])).values())).all()
    single = statistics.describe(np.array([2.0, np.nan]))
    assert single["median"] == single["mean"] == single["max"] == 2
    assert np.isnan(single["median_std"])


@pytest.mark.parametrize("design", ["random", "sobol"])
def test_more_samples_extend_a_design(design):
    few, many = (design_points(design, count, 3, stream(1, "samples")) for count in (10, 50))
    np.testing.assert_array_equal(few, many[:10])
    for other in (stream(2, "samples"), stream(1, "tuning")):
        assert not np.isin(few, design_points(design, 50, 3, other)).any()


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_even_designs_fill_every_stratum(design):
    points = design_points(design, 64, 4, stream(0, "samples"))
    assert (np.sort((64 * points).astype(int), axis=0) == np.arange(64)[:, None]).all()


def ishigami(base_count):
    inputs = [slice(0, 1), slice(1, 3), slice(3, 4)]
    x, y, _, z = np.pi * (2 * ranking_points(base_count, inputs, stream(0, "ranking")).T - 1)
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def test_sobol_indices_of_the_ishigami_function():
    found = sobol_indices(ishigami(2048), 3, stream(0, "bootstrap"))
    np.testing.assert_allclose(found.first_order, [0.3139, 0.4424, 0], atol=0.02)
    np.testing.assert_allclose(found.total, [0.5576, 0.4424, 0.2437], atol=0.02)
    assert np.all((found.total_std > 0.002) & (found.total_std < 0.05))


def test_failed_samples_leave_the_indices_unbiased():
    values = ishigami(2048)
    values[np.random.default_rng(0).random(len(values)) < 0.05] = np.nan
    found = sobol_indices(values, 3, stream(0, "bootstrap"))
    np.testing.assert_allclose(found.total, [0.5576, 0.4424, 0.2437], atol=0.04)
    assert sobol_indices(np.ones(40), 3, stream(0, "bootstrap")) is None


@given(st.floats(1e-6, 1 - 1e-6))
def test_distributions_have_scipys_quantiles(level):
    lognormal = stats.lognorm(np.sqrt(np.log(1.09)), scale=5)
    assert lognormal.std() / lognormal.mean() == pytest.approx(0.3)
    for ours, exact in [
        (distributions.Normal(type="normal", std=2), stats.norm(5, 2)),
        (distributions.Normal(type="normal", mean=0, std=2), stats.norm(0, 2)),
        (distributions.Lognormal(type="lognormal", relative_std=0.3), lognormal),
        (distributions.Uniform(type="uniform", low=-1, high=3), stats.uniform(-1, 4)),
        (distributions.LogUniform(type="log_uniform", low=1, high=9), stats.loguniform(1, 9)),
    ]:
        assert ours.at(level, 5.0) == pytest.approx(exact.ppf(level), abs=1e-9)
    assert distributions.Choice(type="choice", values=[4, 7]).at(level, 5.0) == 4 + 3 * (
        level >= 0.5
    )
