"""The obvious routes in NumPy and scipy, as baselines for the laws that speed.py builds."""

import itertools
import math

import numpy as np
from scipy import optimize, special, stats


def whitened(r, mu_x, mu_y, sigma_x, sigma_y, rho):
    root = np.sqrt(1 - rho * rho)
    b = mu_y / sigma_y
    return (r * sigma_y / sigma_x - rho) / root, (mu_x / sigma_x - rho * b) / root, b, root


def normal_pdf(r, mu_x=3, mu_y=2, sigma_x=1, sigma_y=1, rho=0.4):
    """Marsaglia's density."""
    z, a, b, root = whitened(r, mu_x, mu_y, sigma_x, sigma_y, rho)
    square = 1 + z * z
    q = (a * z + b) / np.sqrt(square)
    along = q * special.erf(q / math.sqrt(2)) * np.exp((q * q - a * a - b * b) / 2)
    angular = math.exp(-(a * a + b * b) / 2) / np.pi + along / math.sqrt(2 * np.pi)
    return angular / square * (sigma_y / sigma_x / root)


def normal_cdf(r, *shapes):
    """The textbook formula with Owen's T, which is right in the middle and loses the tails."""
    z, a, b, _ = whitened(r, *shapes)
    h = (b * z - a) / np.sqrt(1 + z * z)
    return 2 * (special.owens_t(b, -a / b) - special.owens_t(h, (a * z + b) / (b * z - a))) % 1


def t_pdf(r, df=6):
    """Press's density."""
    z, a, b, root = whitened(r, 3, 2, 1, 1, 0.4)
    q = (a * z + b) / np.sqrt(1 + z * z)
    rest = np.sqrt(a * a + b * b + df - q * q)
    constant = df ** (df / 2) / special.beta(df / 2, 0.5)
    along = (
        constant
        * q
        / rest ** (df + 1)
        * (2 * special.stdtr(df + 1, q * (df + 1) ** 0.5 / rest) - 1)
    )
    return ((1 + (a * a + b * b) / df) ** (-df / 2) / np.pi + along) / (1 + z * z) / root


def mixture_pdf(r):
    pairs = itertools.product([(0.2, -1), (0.8, 4)], [(0.8, -4), (0.2, 14)])
    return sum(u * v * normal_pdf(r, x, y, rho=0) for (u, x), (v, y) in pairs)


@np.vectorize
def saddlepoint_pdf(r, n=10):
    """Theorem 3 for two shifted gammas, a point at a time, with derivatives written by hand."""

    def cgf(s, t):
        return -2 * math.log(1 - s) - 1.7 * s - 3 * math.log(1 - t) - 2.8 * t

    def slope(s):
        return 2 / (1 - s) - 1.7 - r * (3 / (1 + r * s) - 2.8)

    low, high = (-1 / r, 1) if r > 0 else (-1e9, min(1, -1 / r))
    s = optimize.brentq(slope, low * (1 - 1e-12), high * (1 - 1e-12))
    outer = (1 - 2 / 1.7, 1 - 3 / 2.8)
    g = (3 / (1 + r * s) - 2.8) / math.sqrt(2 / (1 - s) ** 2 + 3 * (r / (1 + r * s)) ** 2)
    w = math.sqrt(2 * n * abs(cgf(s, -r * s) - cgf(*outer))) + 1e-300
    bracket = math.erf(w / math.sqrt(2)) + math.sqrt(2 / math.pi) * math.exp(-w * w / 2) / w
    return math.sqrt(n / (2 * math.pi)) * math.exp(n * cgf(s, -r * s)) * abs(g) * bracket


PDFS = {
    "RatioOfNormals": normal_pdf,
    "RatioOfT": t_pdf,
    "MixtureRatio": mixture_pdf,
    "SaddlepointRatio": saddlepoint_pdf,
}


def route(name, method, size):
    """Return the plain route to a method, and how many points to time it on."""
    if method == "pdf":
        return PDFS[name], 2000 if name == "SaddlepointRatio" else size

    class GivenOnlyPdf(stats.rv_continuous):
        def _pdf(self, r):
            return PDFS[name](r)

    return getattr(GivenOnlyPdf(), method), 10 if method == "cdf" else 2
