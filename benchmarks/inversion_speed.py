"""Time `InversionRatio` against Theorem 2 by `dblquad`, and measure its error.

python benchmarks/inversion_speed.py
"""

from functools import partial

import numpy as np
from scipy import integrate, stats
from timing import least_time

from ratiostats import InversionRatio, MixtureRatio, RatioOfNormals

POINTS = 1000


def normals(s, t, mu_x=2.0, mu_y=1.0):
    return np.exp(1j * (mu_x * s + mu_y * t) - (s * s + t * t) / 2)


def mixture(s, t):
    x = 0.2 * np.exp(-1j * s) + 0.8 * np.exp(4j * s)
    y = 0.8 * np.exp(-4j * t) + 0.2 * np.exp(14j * t)
    return x * y * np.exp(-(s * s + t * t) / 2)


def chi_squares(s, t, a=5, b=7):
    return (1 - 2j * s / a) ** (-a / 2) * (1 - 2j * t / b) ** (-b / 2)


def theorem_2(cf, r):
    """The cdf at one point, to dblquad's default tolerance of 1.5e-8."""

    def integrand(t, s):
        return (cf(s, t - r * s) - cf(s, -t - r * s)).real / (s * t)

    return 0.5 + integrate.dblquad(integrand, 0, np.inf, 0, np.inf)[0] / np.pi**2


def evaluate(cf, method, r):
    return getattr(InversionRatio(cf), method)(r)


def main():
    margins = ([0.2, 0.8], [-1, 4], [1, 1]), ([0.8, 0.2], [-4, 14], [1, 1])
    cases = [  # the last entry says whether dblquad is timed too
        ("N(2, 1) / N(1, 1)", normals, RatioOfNormals(2, 1), True),
        ("Broda and Kan's mixture", mixture, MixtureRatio.independent(*margins), True),
        ("N(50, 1) / N(50, 1)", partial(normals, mu_x=50, mu_y=50), RatioOfNormals(50, 50), False),
        ("F(5, 7)", chi_squares, stats.f(5, 7), False),
        ("F(1, 3)", partial(chi_squares, a=1, b=3), stats.f(1, 3), False),
    ]
    million = stats.cauchy.rvs(size=10**6, random_state=0)
    baseline = least_time(partial(stats.t.pdf, million, 5))
    print(f"| Law | Error of cdf | Build and {POINTS} points | Against dblquad | Against stats.t |")
    print("|---|---|---|---|---|")
    for name, cf, exact, by_dblquad in cases:
        r = exact.ppf((np.arange(POINTS) + 0.5) / POINTS)
        error = abs(evaluate(cf, "cdf", r) - exact.cdf(r)).max()
        ours = least_time(partial(evaluate, cf, "cdf", r))
        gain = ""
        if by_dblquad:
            few = [least_time(partial(theorem_2, cf, x), 1) for x in exact.ppf([0.2, 0.5, 0.8])]
            gain = f"{np.mean(few) * POINTS / ours:.0f}x"
        large = baseline / least_time(partial(evaluate, cf, "pdf", million))
        print(f"| {name} | {error:.0e} | {ours * 1e3:.0f} ms | {gain} | {large:.1f}x |")


if __name__ == "__main__":
    main()
