"""The worst errors of the exact laws against mpmath, on random parameters.

    python benchmarks/accuracy.py [cases for each law]

The error is that of a log, and so the relative error of the value. Where a log is large or steep,
rounding it or the inputs moves it by more than 1e-13. Such points are listed apart, with the error
in units of that effect.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import mpmath as mp
import numpy as np
from timing import print_table

import ratiostats as rs

METHODS = ("logpdf", "logcdf", "logsf")
EPS = np.finfo(float).eps
mp.mp.dps = 45


def elliptical(r, mu_x, mu_y, sigma_x, sigma_y, rho, df=None):
    """Marsaglia's or Press's density, and the cdf as a difference that extra digits make safe."""
    root = mp.sqrt(1 - rho**2)
    b = mu_y / sigma_y
    a, z = (mu_x / sigma_x - rho * b) / root, (r * sigma_y / sigma_x - rho) / root
    h, q = (b * z - a) / mp.hypot(1, z), (a * z + b) / mp.hypot(1, z)

    def survival(square):
        return mp.exp(-square / 2) if df is None else (1 + square / df) ** (-df / 2)

    def beyond(h, q):
        end, width = abs(q / h), mp.sqrt(1 / h**2 + (1 / df if df else 0))

        def integrand(u):
            return survival(h * h * (1 + u * u)) / survival(h * h) / (1 + u * u)

        points = [0, min(end, 1, width)]
        while points[-1] < end and integrand(points[-1]) > 1e-50:
            points.append(min(end, 3 * points[-1]))
        return mp.quad(integrand, points, method="gauss-legendre") * survival(h * h) / mp.pi

    if df is None:
        along = mp.npdf(h) * q * mp.erf(q / mp.sqrt(2))
    else:
        part = mp.betainc(0.5, (df + 1) / 2, 0, q * q / (df + h * h + q * q))
        along = survival(h * h) * df / mp.sqrt(df + h * h) * abs(q) * part / (2 * mp.pi)
    pdf = (survival(a * a + b * b) / mp.pi + along) / (1 + z * z) * sigma_y / sigma_x / root
    arc = mp.sign(a * b) * beyond(b, a) - mp.sign(h * q) * beyond(h, q)
    return (pdf, arc, 1 - arc) if arc > 0 else (pdf, 1 + arc, -arc)


@mp.workdps(30)
def independent(r, mu_x, mu_y, sigma_x, sigma_y, df_x, df_y):
    """Integrate over the denominator, which is not how the library does it."""

    def t_pdf(x, df):
        return (1 + x * x / df) ** (-(df + 1) / 2) / mp.sqrt(df) / mp.beta(df / 2, 0.5)

    def t_cdf(x, df):
        tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
        return tail if x < 0 else 1 - tail

    def over_y(function):
        centres = ((mu_y, sigma_y), (mu_x / r, sigma_x / abs(r)))
        top = max(abs(centre) + width for centre, width in centres) * 50
        points = {mp.mpf(0), *(centre for centre, _ in centres)}
        for centre, width in centres:
            steps = (width * 5**k for k in range(int(mp.log(top / width, 5)) + 1))
            points |= {centre + sign * step for step in steps for sign in (-1, 1)}
        points = sorted(points)

        def integrand(y):
            return function(y, (r * y - mu_x) / sigma_x) * t_pdf((y - mu_y) / sigma_y, df_y)

        unit = max(abs(y) * integrand(y) for y in points)  # quad's tolerance is absolute
        total = mp.quad(lambda y: integrand(y) / unit, points, method="gauss-legendre")
        for end in (points[0], points[-1]):
            total += mp.quad(lambda v, y=end: integrand(y / v) * abs(y) / v**2 / unit, [0, 1])
        return total * unit / sigma_y

    return (
        over_y(lambda y, x: abs(y) * t_pdf(x, df_x) / sigma_x),
        over_y(lambda y, x: t_cdf(mp.sign(y) * x, df_x)),
        over_y(lambda y, x: t_cdf(-mp.sign(y) * x, df_x)),
    )


def rounded(values):
    return [float(f"{value:.3g}") for value in values]


def measure(name, seed):
    """Return one random input, and for each method its error and the effect of rounding."""
    rng, family = np.random.default_rng(seed), getattr(rs, name)
    sigmas = 10 ** rng.uniform(-2, 2, 2)
    means = sigmas * rng.normal(size=2) * 10 ** rng.uniform(-1, 1.7, 2)
    rest = {
        "ratio_of_normals": [rng.uniform(-0.99, 0.99)],
        "ratio_of_t": [rng.uniform(-0.99, 0.99), 10 ** rng.uniform(-1, 3)],
        "ratio_of_independent_t": 10 ** rng.uniform(0.05, 2, 2),
    }[name]
    shapes = rounded([*means, *sigmas, *rest])
    far = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 15)
    (r,) = rounded([far if seed % 2 else family.ppf(rng.beta(0.4, 0.4), *shapes)])
    oracle = independent if name == "ratio_of_independent_t" else elliptical
    inputs = np.array([r, *shapes])
    results = []
    for method, exact in zip(METHODS, oracle(*map(mp.mpf, inputs)), strict=True):
        function = getattr(family, method)
        alone, tabulated = function(*inputs), function(np.full(20_000, r), *shapes)[0]
        nudged = [function(*inputs * (1 + 1e-9 * axis)) for axis in np.eye(inputs.size)]
        effect = EPS * (abs(alone) + np.abs(np.subtract(nudged, alone)).sum() / 1e-9)
        results.append((float(max(abs(v - mp.log(exact)) for v in (alone, tabulated))), effect))
    return f"`({', '.join(f'{value:g}' for value in inputs)})`", results


def rows(cases):
    for name, count in (
        ("ratio_of_normals", cases),
        ("ratio_of_t", cases),
        ("ratio_of_independent_t", cases // 10),
    ):
        with ProcessPoolExecutor() as pool:
            inputs, results = zip(*pool.map(measure, [name] * count, range(count)), strict=True)
        errors, effects = np.moveaxis(results, -1, 0)
        mild = effects < 1e-13
        for j, method in enumerate(METHODS):
            worst = np.argmax(errors[:, j] * mild[:, j])
            steep = errors[~mild[:, j], j] / effects[~mild[:, j], j]
            others = f"{steep.max():.1f} ({steep.size})" if steep.size else ""
            yield f"`{name}.{method}`", count, f"{errors[worst, j]:.0e}", inputs[worst], others


if __name__ == "__main__":
    header = ["Function", "Cases", "Worst error", "At (r, shapes)", "Steep points: worst (count)"]
    print_table(header, rows(int(sys.argv[1]) if sys.argv[1:] else 600))
