"""cgfs as users write them, and the ready ones."""

import functools
import math
import pickle

import mpmath as mp
import numba
import numpy as np
import pytest
from laws import MIXTURE_X, MIXTURE_Y, chi_squares, shifted_gammas
from numpy.testing import assert_allclose
from ready_cgfs import COV, READY, A, B, X, Y
from scipy import special, stats
from test_cgfs import log_gamma

import ratiostats as rs
from ratiostats import cgfs
from ratiostats._autodiff.cgf import prepared
from ratiostats._autodiff.series import monomials

PAIRED_ROOTS = np.diag([1, 1, 2, -1, -1, 2.0]), np.eye(6)  # the determinant never changes sign


def with_math(s, t, shift=1.7):
    return -2 * math.log(1 - s) - shift * s - 3 * math.log1p(-t) - 2.8 * t


def with_if(s, t):
    if s >= 1 or t >= 1:
        return np.inf
    return shifted_gammas(s, t)


def with_exception(s, t):
    if max(float(s), float(t)) >= 1:
        raise RuntimeError("outside the domain")
    return with_math(s, t)


def with_shifted_sum(s, t):
    z = s * X + t * Y
    return z.max() + np.log(np.mean(np.exp(z - z.max())))


def untraceable(cgf):
    return lambda s, t: cgf(float(s), float(t))


def log_determinant(a, b):
    return lambda s, t: -np.linalg.slogdet(np.eye(len(a)) - 2 * (s * a + t * b))[1] / 2


TRACED = {
    "math": (with_math, shifted_gammas),
    "if": (with_if, shifted_gammas),
    "where": (
        lambda s, t: np.where((s < 1) & (t < 1), shifted_gammas(s, t), np.inf),
        shifted_gammas,
    ),
    "partial": (functools.partial(with_math, shift=1.7), shifted_gammas),
    "numba": (numba.njit(shifted_gammas), shifted_gammas),
    "finite past a pole": (
        lambda s, t: shifted_gammas(0, t) - np.log((1 - s) ** 2) - 1.7 * s,
        shifted_gammas,
    ),
    "logsumexp": (lambda s, t: special.logsumexp(s * X + t * Y, b=1 / 20), cgfs.empirical(X, Y)),
    "definite sum": (
        lambda s, t: np.log(np.mean(np.exp(s * X + t * abs(Y)))),
        cgfs.empirical(X, abs(Y)),
    ),
    "shifted sum": (with_shifted_sum, cgfs.empirical(X, Y)),
    "slogdet": (log_determinant(A, B), cgfs.quadratic_forms(A, B)),
    "definite slogdet": (log_determinant(*PAIRED_ROOTS), cgfs.quadratic_forms(*PAIRED_ROOTS)),
    "product": (
        lambda s, t: -np.log(np.prod(1 - 2 * s * np.diag(PAIRED_ROOTS[0]) - 2 * t)) / 2,
        cgfs.quadratic_forms(*PAIRED_ROOTS),
    ),
    "log of an mgf": (
        lambda s, t: np.log((1 - 2 * s) ** -2 * np.exp(3 * s / (1 - 2 * s)) / (1 - 2 * t) ** 6),
        chi_squares,
    ),
    "cosh": (lambda s, t: np.log(np.cosh(s * X + t * Y)).sum() + t, cgfs.rademacher(X, Y, 0, 1)),
}
FITTED = {
    "exception": (with_exception, shifted_gammas),
    "special": (
        lambda s, t: shifted_gammas(0, t) - special.xlog1py(2, -s) - 1.7 * s,
        shifted_gammas,
    ),
    "determinant": (untraceable(log_determinant(A, B)), cgfs.quadratic_forms(A, B)),
    "definite determinant": (
        untraceable(log_determinant(*PAIRED_ROOTS)),
        cgfs.quadratic_forms(*PAIRED_ROOTS),
    ),
    "definite": (untraceable(chi_squares), chi_squares),
    "tiny units": (untraceable(lambda s, t: with_math(s * 1e-170, t * 1e-170)), shifted_gammas),
    "poisson": (
        untraceable(lambda s, t: 5 * math.expm1(s) + math.expm1(t)),
        lambda s, t: 5 * np.expm1(s) + np.expm1(t),
    ),
}


@pytest.mark.parametrize("name", TRACED | FITTED)
def test_ways_to_write_a_cgf(name):
    written, plain = (TRACED | FITTED)[name]
    assert prepared(written).expansion.exact == (name in TRACED)
    ours, expected = rs.SaddlepointRatio(written, 10), rs.SaddlepointRatio(plain, 10)
    r = np.r_[expected.ppf([1e-9, 0.01, 0.3, 0.6, 0.99]), expected.isf(1e-9)]
    for method in ("pdf", "cdf", "sf"):
        tolerance = 1e-9 if name in TRACED else 1e-5
        assert_allclose(getattr(ours, method)(r), getattr(expected, method)(r), rtol=tolerance)
    assert_allclose(ours.support(), expected.support(), rtol=1e-7)


def test_a_branch_that_changes_the_formula_is_not_traced():
    def uniform(s):
        return 0.0 if s == 0 else math.log(math.expm1(s) / s)

    law = rs.SaddlepointRatio(lambda s, t: uniform(s) + uniform(t) - 0.3 * t, 12)
    x, y = np.random.default_rng(0).random((2, 200_000, 12)).mean(axis=2)
    assert_allclose(
        np.mean(x / (y - 0.3) <= law.ppf([[0.1], [0.9]]), axis=1), [0.1, 0.9], atol=0.005
    )


def test_a_formula_that_cancels_beside_zero():
    def uniform(s):
        return np.log((np.exp(s) - 1) / s) if s else 0.0

    assert_allclose(
        rs.SaddlepointRatio(lambda s, t: uniform(s) + uniform(t), 5).median(), 1, rtol=1e-5
    )


@pytest.mark.parametrize("derivatives", ["auto", "numeric"])
def test_an_edge_that_the_cgf_cannot_prove_is_not_reported(derivatives):
    def compound_poisson(s, t):
        return 10 * (np.exp(t) / (1 - s) ** 2 - 1)

    def half_normals(s, t):
        return (s * s + t * t) / 2 + special.log_ndtr([s, t]).sum() + np.log(4)

    assert rs.SaddlepointRatio(compound_poisson, derivatives=derivatives).support() == (0, np.inf)
    assert rs.SaddlepointRatio(half_normals, derivatives=derivatives).support() == (-np.inf, np.inf)


def test_independent_t_at_zero_means_and_where_it_has_no_saddlepoint():
    assert_allclose(rs.SaddlepointRatio(cgfs.independent_t(df_x=5, df_y=5)).cdf(1), 0.75)
    for cgf in (
        cgfs.independent_t(8, 6, df_x=5, df_y=8),
        cgfs.independent_t(0.4, 13.2, df_x=9, df_y=5),
    ):
        with pytest.raises(ValueError, match=r"saddlepoint does not exist.*RatioOfIndependentT"):
            rs.SaddlepointRatio(cgf)


def test_the_tape_against_mpmath():
    def function(s, t, lib=np):
        pieces = lib.sin(s) * lib.cos(t) + lib.tanh(s - t) + lib.sqrt(2 + s) / (3 - t) ** 3
        return pieces + lib.log1p(lib.exp(80 + s)) + lib.expm1(s * t) + 2 ** (s + t) + abs(t - 1)

    from ratiostats._autodiff.tape import trace

    terms = monomials(2, 5)
    series = trace(function, 2).series(np.array([[0.3, -0.2]]), np.eye(2)[None], terms)[0]
    with mp.workdps(40):
        for (i, j), column in terms.column.items():
            derivative = mp.diff(lambda s, t: function(s, t, mp), (0.3, -0.2), (i, j))
            expected = float(derivative) / math.factorial(i) / math.factorial(j)
            assert_allclose(series[column], expected, atol=1e-13)


@pytest.mark.parametrize("name", READY)
def test_ready_series_against_cauchys_integral(name):
    cgf, point, radius = READY[name], np.array([0.01, -0.02]), 0.025
    circle = radius * np.exp(2j * np.pi * np.arange(48) / 48)
    expected = np.fft.fft2(cgf(point[0] + circle[:, None], point[1] + circle)).real / 48**2
    for terms in (monomials(2, 4), monomials(2, 6, 1), monomials(1, 3)):
        directions = radius * np.eye(2)[None, : len(terms.linear)]
        series = prepared(cgf).expansion.series(point[None], directions, terms)[0]
        powers = [(*power, 0)[:2] for power in terms.column]
        assert_allclose(series, [expected[power] for power in powers], rtol=1e-7, atol=2e-15)


@pytest.mark.parametrize("name", READY)
def test_ready_cgfs_pickle_and_print(name):
    restored = pickle.loads(pickle.dumps(READY[name]))
    assert restored(0.01, 0.02) == READY[name](0.01, 0.02)
    assert repr(restored).startswith(f"cgfs.{name}(")


def test_independent_t_is_the_papers_hypergeometric_mgf():
    for s, t in ((0.1, -0.3), (-2.5, -0.9), (0.8, 0.7)):
        first, second = 5 - 4 * t * t, 9 - s * s
        z = (3 * s + 2 * t) / np.sqrt(4 * first * second) + 0.5
        mgf = (
            (5 / first) ** 2.5
            * (9 / second) ** 4.5
            * mp.hyp2f1(5, 9, 7.5, z)
            / mp.hyp2f1(5, 9, 7.5, 0.5)
        )
        assert_allclose(READY["independent_t"](s, t), float(mp.log(mgf)), rtol=1e-12)


def test_quadratic_forms_against_simulation():
    z = stats.multivariate_normal([1, 0, -0.5], COV).rvs(10**6, random_state=0)
    forms = np.einsum("ni,ij,nj->n", z, 0.02 * A - 0.03 * B, z)
    assert_allclose(READY["quadratic_forms"](0.02, -0.03), np.log(np.exp(forms).mean()), atol=5e-4)


@pytest.mark.parametrize(
    ("cgf", "n", "exact"),
    [
        (READY["normal"], 1, rs.RatioOfNormals(3, 2, 1, 2, 0.4)),
        (READY["press_t"], 1, rs.RatioOfT(3, 2, 1, 2, 0.4, df=7)),
        (READY["independent_t"], 1, rs.RatioOfIndependentT(3, 2, 1, 2, df_x=5, df_y=9)),
        (READY["independent"], 3, stats.betaprime(6, 6)),
    ],
    ids=["normal", "press_t", "independent_t", "independent"],
)
def test_exact_inverts_the_same_cgf(cgf, n, exact):
    r = np.array([-3, 0.2, 1, 6])
    assert_allclose(rs.SaddlepointRatio(cgf, n).exact().cdf(r), exact.cdf(r), atol=1e-8)


def test_the_mixtures_saddlepoint_law_nears_the_exact_one():
    exact = rs.MixtureRatio.independent(MIXTURE_X, MIXTURE_Y, n=60)
    mixture = [exact._arguments[name] for name in ("weights", "means", "covs")]
    r = np.array([-20, -3, -1, 4])
    assert_allclose(
        rs.SaddlepointRatio(cgfs.normal_mixture(*mixture), 60).cdf(r), exact.cdf(r), atol=0.005
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cgfs.normal(rho=1), "rho"),
        (lambda: cgfs.press_t(df=np.inf), "df"),
        (lambda: cgfs.empirical([1, 2], [1]), "same length"),
        (lambda: cgfs.rademacher([], []), "empty"),
        (lambda: cgfs.quadratic_forms(A, np.eye(2)), "b must have shape"),
        (lambda: cgfs.quadratic_forms(A, B, cov=-COV), "positive definite"),
        (lambda: cgfs.independent(log_gamma, 2), "cgf_y"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
