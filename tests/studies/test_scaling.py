import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from epitheory import studies

SIZES = np.geomspace(100, 100_000, 7)


def table_of(values, errors, *, random=True):
    values = np.array(values, dtype=float, ndmin=2)
    cells = {
        "rate": values,
        "rate_error": np.broadcast_to(errors, values.shape),
        "status": np.where(np.isnan(values), "pending", "done"),
        "unused_axes": np.full(values.shape, ""),
        "random_network": np.full(values.shape, random),
    }
    variables = {name: (("n", "sample"), data) for name, data in cells.items()}
    return xr.Dataset(variables, coords={"n": 10.0 * np.arange(1, len(values) + 1)})


def test_the_error_of_an_average_includes_the_spread_between_networks_once():
    rng = np.random.default_rng(1)
    values = rng.normal(0, 0.4, (4000, 10)) + rng.normal(0, 0.3, (4000, 10))
    means = studies.average(table_of(values, 0.3))
    # The variance of a mean is (0.4^2 + 0.3^2) / 10; 4000 estimates of it scatter by 0.75%.
    assert (means.rate_error**2).mean() == pytest.approx(0.025, rel=0.03)
    np.testing.assert_allclose(means.rate, values.mean(axis=1))


def test_samples_that_agree_by_chance_keep_their_own_errors():
    assert studies.average(table_of([1, 1, 1, 1], 0.2)).rate_error.item() == pytest.approx(0.1)


def test_one_random_network_has_no_known_error_and_one_fixed_network_has():
    assert np.isnan(studies.average(table_of([1], 0.2)).rate_error.item())
    assert studies.average(table_of([1], 0.2, random=False)).rate_error.item() == 0.2


def test_an_infinite_threshold_or_a_missing_sample_is_not_skipped_silently():
    assert studies.average(table_of([1, np.inf], 0.0)).rate.item() == np.inf
    with pytest.raises(ValueError, match="1 pending"):
        studies.average(table_of([1, 3, np.nan], 0.0))
    means = studies.average(table_of([1, 3, np.nan], 0.0), incomplete="drop").squeeze()
    assert (means.rate, means.rate_error, means.samples) == (2, pytest.approx(1), 2)


def test_an_exponents_error_and_p_value_mean_what_they_say():
    rng, true = np.random.default_rng(2), 3 * SIZES**-0.4
    errors = true * np.linspace(0.005, 0.04, SIZES.size)
    fits = [studies.fit_exponent(SIZES, rng.normal(true, errors), errors) for _ in range(600)]
    pulls = [(fit.exponent + 0.4) / fit.exponent.error for fit in fits]

    assert abs(np.mean(pulls)) < 0.16  # four standard errors
    assert 0.82 < np.std(pulls) < 1.03  # 0.93 +- 0.03, since errors are widened but never shrunk
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 1e-3


def test_an_unweighted_fit_is_the_ordinary_regression():
    values = SIZES**0.5 * np.random.default_rng(3).lognormal(0, 0.1, SIZES.size)
    fit, line = studies.fit_exponent(SIZES, values), stats.linregress(np.log(SIZES), np.log(values))
    assert (fit.exponent, fit.exponent.error) == pytest.approx((line.slope, line.stderr))
    assert fit(1.0) == pytest.approx(np.exp(line.intercept))
    assert np.isnan(fit.p_value)


def test_a_logarithmic_correction_shows_as_a_poor_fit_and_drifting_slopes():
    values = SIZES**-0.5 * np.log(SIZES)
    fit = studies.fit_exponent(SIZES, values, 0.005 * values)
    local = studies.local_slopes(SIZES[::-1], values[::-1], 0.005 * values[::-1])

    assert fit.p_value < 1e-6
    assert "poor" in fit.notes[0]
    np.testing.assert_allclose(local.slopes, -0.5 + 1 / np.log(local.sizes), atol=2e-3)
    np.testing.assert_allclose(local.errors, 0.005 * 2**0.5 / np.log(10**0.5))


def test_a_free_exponent_agrees_with_a_general_nonlinear_fit():
    errors = np.full(SIZES.size, 1e-3)
    values = np.random.default_rng(4).normal(0.2 + 3 * SIZES**-0.5, errors)
    fit = studies.extrapolate(SIZES, values, errors)
    best, covariance = optimize.curve_fit(
        lambda n, c, a, b: c + a * n**-b, SIZES, values, (0.2, 3, 0.5), errors, absolute_sigma=True
    )
    spread = np.sqrt(np.diag(covariance) * max(1, fit.chi_squared / 4))

    assert (fit.limit, *fit.amplitudes, fit.exponent) == pytest.approx(best, rel=1e-5)
    assert fit.exponent.error == pytest.approx(spread[2], rel=1e-3)
    assert fit.limit.error == pytest.approx(
        np.hypot(spread[0], np.nan_to_num(fit.truncation)), 1e-3
    )
    np.testing.assert_allclose(fit(SIZES), values, atol=4e-3)


@pytest.mark.parametrize("errors", [None, np.full(7, 1e-5)])
def test_the_error_of_a_limit_covers_a_term_that_was_left_out(errors):
    sizes = np.arange(8.0, 15)
    limit = studies.extrapolate(sizes, 1 - 2 / sizes + 5 / sizes**2, errors, exponent=1).limit
    assert abs(limit - 1) > 0.03
    assert limit.error == pytest.approx(abs(limit - 1), rel=0.05)


def test_two_lengths_that_agree_by_chance_do_not_hide_the_error():
    x = 1 / np.arange(8.0, 15)
    quartic = x**4 * 100

    def limit(values, terms):
        return np.polyfit(x, values, terms)[-1]

    cubic = (limit(quartic, 3) - limit(quartic, 2)) / limit(x**3, 2)  # makes 2 and 3 terms agree
    found = studies.extrapolate(1 / x, quartic + cubic * x**3, exponent=1, terms=2).limit
    assert found.error >= 0.999 * abs(found) > 0.005


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (studies.fit_exponent, ([1, 2], [1, 2]), "at least 3"),
        (studies.fit_exponent, ([1, 2, 3], [1, 0, 2]), "positive values"),
        (studies.fit_exponent, ([1, 2, 2], [1, 2, 3]), "all different"),
        (studies.fit_exponent, ([1, 2, 3], [1, np.inf, 3]), "size 2 is not a finite"),
        (studies.fit_exponent, ([1, 2, 3], [1, 2, 3], [1, np.nan, 1]), "Raise samples"),
        (studies.fit_exponent, ([1, 2, 3], [1, 2, 3], [1, 0, 1]), "outweigh"),
        (studies.fit_exponent, ([1, 2, 3], np.ones((3, 2))), "Average over the samples"),
        (studies.extrapolate, (SIZES, np.log(SIZES)), "do not approach a limit"),
        (studies.theory_error, ([1, 2, 3], np.ones((2, 3))), "shapes"),
        (studies.theory_error, ([1, 2], [[1], [np.nan]]), "missing"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)


def test_the_error_of_a_theory_takes_the_absolute_value_run_by_run():
    error = studies.theory_error([0, 0, 1], [[1, -1], [2, 2], [-5, 7]])  # Err is 1, 2 and 6
    assert (error, error.error) == pytest.approx((3, np.sqrt(7 / 3)))


def test_the_time_average_of_a_constant_is_that_constant_for_any_window():
    # Dividing by the start of the window, as printed, would give 4 and 8.
    averages = studies.time_average(np.arange(101), np.outer([1, 2], np.ones(101)), start=20)
    assert averages.tolist() == [1, 2]


def test_the_plots_show_the_numbers_and_keep_dollars_as_text(tmp_path):
    table = table_of([[1, 3], [2, 6], [4, 12]], 0.0).expand_dims(by=[r"$\a$"])
    means = studies.average(table).squeeze()
    figure = studies.plot_scaling(table, "rate", size="n", path=tmp_path / "a.png")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[10, 2], [20, 4], [30, 8]]
    slopes = studies.plot_scaling(table, "rate", size="n", slopes=True).axes[0].lines[0]
    assert slopes.get_ydata().tolist() == pytest.approx([1, np.log(2) / np.log(1.5)])

    points = means.n, means.rate, means.rate_error
    for fit in (
        studies.fit_exponent(*points),
        studies.local_slopes(*points),
        studies.extrapolate(*points, exponent=1),
    ):
        assert r"$\a$" in fit.plot(tmp_path / "b.svg", size=r"$\a$").axes[0].get_xlabel()
