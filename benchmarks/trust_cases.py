"""Random laws and data sets, as users bring them, each with a way to draw its true ratio."""

import math
from functools import partial

import numpy as np
from numpy import exp, expm1, log, pi, sqrt
from scipy import special

import ratiostats as rs


def guard(formula):
    return lambda s: formula(s) if s else 0.0


def textbook(rng):
    """A name, a cgf as a book prints it, and a function that draws from it."""
    a, b, p = 10 ** rng.uniform(-0.4, 1), 10 ** rng.uniform(-0.3, 0.7), rng.uniform(0.1, 0.9)
    m, gap = int(rng.integers(1, 30)), rng.uniform(1, 12)
    laws = {
        "normal": (lambda s: a * s + s * s / 2, partial(rng.normal, a, 1)),
        "gamma": (lambda s: -a * log(1 - s), partial(rng.gamma, a, 1)),
        "gamma, math": (lambda s: math.log((1 - s) ** -a), partial(rng.gamma, a, 1)),
        "gamma, floats": (lambda s: -a * math.log(1 - float(s)), partial(rng.gamma, a, 1)),
        "laplace": (lambda s: p * s - log(1 - s * s), partial(rng.laplace, p, 1)),
        "uniform": (guard(lambda s: log((exp(s) - 1) / s)), rng.random),
        "uniform, sinh": (
            guard(lambda s: b * s + log(np.sinh(s) / s)),
            partial(rng.uniform, b - 1, b + 1),
        ),
        "triangular": (
            guard(lambda s: log(2 * (s * exp(s) - exp(s) + 1) / s**2)),
            partial(rng.triangular, 0, 1, 1),
        ),
        "beta": (lambda s: log(special.hyp1f1(a, a + b, s)), partial(rng.beta, a, b)),
        "gumbel": (lambda s: a * s + special.gammaln(1 - s), partial(rng.gumbel, a, 1)),
        "logistic": (
            guard(lambda s: a * s + log(pi * s / np.sin(pi * s))),
            partial(rng.logistic, a, 1),
        ),
        "half normal": (
            lambda s: s * s / 2 + log(2 * special.ndtr(s)),
            lambda size: abs(rng.normal(size=size)),
        ),
        "rayleigh": (
            lambda s: log(1 + s * exp(s * s / 2) * sqrt(pi / 2) * (special.erf(s / sqrt(2)) + 1)),
            partial(rng.rayleigh, 1),
        ),
        "truncated exponential": (
            lambda s: log(b * (1 - exp(s - b)) / ((b - s) * (1 - exp(-b)))),
            lambda size: -log(1 + rng.random(size) * expm1(-b)) / b,
        ),
        "inverse gaussian": (lambda s: a * (1 - sqrt(1 - 2 * s / a)), partial(rng.wald, 1, a)),
        "noncentral chi-square": (
            lambda s: a * s / (1 - 2 * s) - b * log(1 - 2 * s),
            partial(rng.noncentral_chisquare, 2 * b, a),
        ),
        "poisson": (lambda s: 3 * a * (exp(s) - 1), partial(rng.poisson, 3 * a)),
        "binomial": (lambda s: m * log(1 - p + p * exp(s)), partial(rng.binomial, m, p)),
        "negative binomial": (
            lambda s: a * log(p / (1 - (1 - p) * exp(s))),
            partial(rng.negative_binomial, a, p),
        ),
        "skellam": (
            lambda s: 2 * a * expm1(s) + b * expm1(-s),
            lambda size: rng.poisson(2 * a, size) - rng.poisson(b, size),
        ),
        "compound poisson": (
            lambda s: a * ((1 - s) ** -b - 1),
            lambda size: rng.gamma(b * rng.poisson(a, size)),
        ),
        "zero-inflated": (
            lambda s: log(p + (1 - p) * (1 - s) ** -a),
            lambda size: rng.gamma(a, 1, size) * (rng.random(size) > p),
        ),
        "two normals": (
            lambda s: (a - 2) * s + s * s / 2 + log(p + (1 - p) * exp(gap * s)),
            lambda size: rng.normal(a - 2, 1, size) + gap * (rng.random(size) > p),
        ),
        "contaminated normal": (
            lambda s: a * s + log(0.9 * exp(s * s / 2) + 0.1 * exp(gap**2 * s * s / 2)),
            lambda size: rng.normal(a, np.where(rng.random(size) > 0.9, gap, 1)),
        ),
    }
    name = rng.choice(list(laws))
    return name, *laws[name]


def of_cgf(rng, draws):
    (top, k_x, draw_x), (bottom, k_y, draw_y) = textbook(rng), textbook(rng)
    n, unit, mix = (
        int(rng.choice([1, 1, 2, 5, 20])),
        10 ** rng.uniform(-2, 2),
        rng.choice([0, 0, 0.5]),
    )

    def truth():
        x, y = (draw((n, draws)).sum(axis=0) for draw in (draw_x, draw_y))
        return unit * (x + mix * y), y

    def cgf(s, t):
        return k_x(unit * s) + k_y(t + mix * unit * s)

    return f"{top} + {mix} y over {bottom}, n = {n}", partial(rs.SaddlepointRatio, cgf, n), truth


def of_cf(rng, draws):
    def one():
        a = 10 ** rng.uniform(-0.2, 0.8)
        laws = {
            "normal": (lambda s: exp(1j * a * s - s * s / 2), partial(rng.normal, a, 1)),
            "gamma": (lambda s: (1 - 1j * s) ** -a, partial(rng.gamma, a, 1)),
            "cauchy": (
                lambda s: exp(1j * a * s - abs(s)),
                lambda size: a + rng.standard_cauchy(size),
            ),
            "laplace": (lambda s: exp(1j * a * s) / (1 + s * s), partial(rng.laplace, a, 1)),
            "t(3)": (
                lambda s: (1 + sqrt(3) * abs(s)) * exp(-sqrt(3) * abs(s)),
                partial(rng.standard_t, 3),
            ),
            "logistic": (
                lambda s: exp(1j * a * s) * pi * s / np.sinh(pi * s),
                partial(rng.logistic, a, 1),
            ),
            "gumbel": (lambda s: special.gamma(1 - 1j * s), partial(rng.gumbel, 0, 1)),
            "half normal": (
                lambda s: exp(-s * s / 2) * (1 + 1j * special.erfi(s / sqrt(2))),
                lambda size: abs(rng.normal(size=size)),
            ),
        }
        name = rng.choice(list(laws))
        return name, *laws[name]

    (top, cf_x, draw_x), (bottom, cf_y, draw_y) = one(), one()
    build = partial(rs.InversionRatio, lambda s, t: cf_x(s) * cf_y(t))
    return f"{top} over {bottom}", build, lambda: (draw_x(draws), draw_y(draws))


def column(rng, n):
    rate = 10 ** rng.uniform(0.3, 2.5) / n
    makers = {
        "normal": lambda: rng.normal(rng.choice([0.3, 1, 10]), 1, n),
        "lognormal": lambda: rng.lognormal(0, rng.uniform(0.5, 2.5), n),
        "pareto": lambda: 1 + rng.pareto(rng.uniform(0.8, 3), n),
        "t(2)": lambda: 3 + rng.standard_t(2, n),
        "counts": lambda: rng.poisson(10 ** rng.uniform(-0.5, 1.3), n),
        "rare events": lambda: rng.random(n) < min(rate, 0.6),
        "ratings": lambda: rng.integers(1, 6, n),
        "spending": lambda: (rng.random(n) < min(rate, 0.6)) * rng.lognormal(3, 1, n).round(),
        "outliers": lambda: (
            rng.normal(10, 1, n)
            + (np.arange(n) < rng.integers(1, 5)) * sqrt(n) * 10 ** rng.uniform(0, 2)
        ),
    }
    name = rng.choice(list(makers))
    values = makers[name]().astype(float)
    if n > 1000:  # rounded, as large tables are, which also keeps the resampling affordable
        values = (
            np.sign(values) * exp(log(abs(values) + 1e-300).round(1))
            if np.any(values % 1)
            else values
        )
    return (name, values) if np.ptp(values) else column(rng, n)


def resampled_means(rng, rows, draws):
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    parts = [
        rng.multinomial(len(rows), counts / len(rows), draws // 20) @ distinct for _ in range(20)
    ]
    return np.concatenate(parts) / len(rows)


def of_data(rng, draws):
    n = int(
        rng.choice([5, 8, 12, 20, 30, 50, 100, 300, 10**4, 10**6], p=[0.116] * 8 + [0.046, 0.026])
    )
    (top, x), (bottom, y), paired = (
        column(rng, n),
        column(rng, n),
        bool(rng.integers(2)) and n < 1000,
    )

    def truth():
        if paired:
            return resampled_means(rng, np.c_[x, y], draws).T
        return [resampled_means(rng, sample, draws) for sample in (x, y)]

    name = f"{top} over {bottom}, n = {n}, paired = {paired}"
    return name, partial(rs.BootstrapRatio, x, y, paired=paired), truth


def of_instrument(rng, draws):
    n, strength = int(rng.choice([6, 9, 12, 15, 18])), rng.choice([0.1, 0.5, 2])
    z, u, v = rng.standard_t(rng.choice([2, 5, 50]), (3, n))
    endog = strength * z + 0.6 * u + v
    build = partial(rs.WildBootstrapIV, endog + u * (1 + abs(z)), endog, z, beta0=1)

    def truth():
        exact = build().exact()
        return rng.choice(exact.xk, draws, p=exact.pk), 1

    return f"T = {n}, strength {strength}", build, truth


def of_conditioned_data(rng, draws):
    """Resamples are kept if their mean of `given` is within 0.06 deviations of the data's."""
    n = int(rng.choice([10, 15, 20, 30, 60]))
    (top, x), y, (held, z) = column(rng, n), rng.gamma(8, 1, n), column(rng, n)
    held, z = ("y", y) if rng.random() < 0.3 else (held, z)

    def truth():
        means = np.c_[x, y, z][rng.integers(n, size=(n, 5 * draws))].mean(axis=0)
        return means[abs(means[:, 2] - z.mean()) <= 0.06 * z.std() / sqrt(n)].T[:2]

    return f"{top} given {held}, n = {n}", partial(rs.ConditionalBootstrapRatio, x, y, z), truth


KINDS = {
    "Textbook cgfs and mixtures": (of_cgf, 0.4),
    "Textbook characteristic functions": (of_cf, 0.06),
    "Bootstraps of 5 to a million rows": (of_data, 0.38),
    "Wild IV bootstraps": (of_instrument, 0.06),
    "Conditional bootstraps": (of_conditioned_data, 0.1),
}
