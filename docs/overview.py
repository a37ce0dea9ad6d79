"""Draw the README's picture and one for each guide: python docs/overview.py [guide ...]"""

import io
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from scipy import stats

import ratiostats as rs
from ratiostats import plot

DOCS = Path(__file__).parent
DPI = 130
STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "legend.frameon": False,
}
GUIDES = {}


def guide(panels):
    """Register a function that draws on so many panels, for the guide of its name."""

    def register(draw):
        GUIDES[draw.__name__.replace("_", "-")] = draw, (panels, (8.4, 3))
        return draw

    return register


def overview(law, region, curve):
    plot.density(rs.RatioOfNormals(3, 0.5), 0.8, ax=law)
    law.set_title("The law of N(3, 1) / N(0.5, 1)")
    result = rs.ratio_from_stats(3, 0.5, 1, 1)
    plot.wedge(result, ax=region)
    plot.pvalue_curve(result, ax=curve)


@guide(panels=2)
def distributions(left, right):
    r, far = np.linspace(-8, 8, 800), np.geomspace(0.1, 1e4, 400)
    for mu_y in (4, 2, 0.25):
        law = rs.RatioOfNormals(3, mu_y)
        left.plot(r, law.pdf(r), label=f"μ = {mu_y}")
        right.loglog(far, law.sf(far))
    left.set(title="N(3, 1) / N(μ, 1)", xlabel="ratio", ylabel="density", ylim=(0, None))
    left.legend()
    right.set(title="Every tail ends as 1/r", xlabel="r", ylabel="P(ratio > r)")


@guide(panels=2)
def any_two_laws(left, right):
    x, y = stats.beta(13, 239), stats.beta(8, 744)
    p = np.linspace(0, 0.11, 400)
    left.plot(p, x.pdf(p), "C1", label="X: beta(13, 239)")
    left.plot(p, y.pdf(p), "C2", label="Y: beta(8, 744)")
    left.set(title="Two risks", xlabel="risk", ylabel="density", ylim=(0, None))
    left.legend()
    plot.density(rs.RatioOf(x, y), ax=right)
    right.set_title("The relative risk X/Y")


@guide(panels=1)
def quadratic_forms(ax):
    lags = np.arange(30)
    basis = np.linalg.qr(np.vander(lags, 2))[0]
    m = np.eye(30) - basis @ basis.T
    differences = np.diff(m, axis=0)
    a, d = differences.T @ differences, np.linspace(0.1, 3.5, 250)
    critical = rs.RatioOfQuadraticForms(a, m).ppf(0.05)
    for rho in (0, 0.4, 0.8):
        law = rs.RatioOfQuadraticForms(a, m, cov=rho ** np.abs(lags[:, None] - lags))
        ax.plot(d, law.pdf(d), label=f"autocorrelation {rho}: rejects {law.cdf(critical):.0%}")
    ax.axvline(critical, color="0.4", ls="--", lw=0.8, label="the 5% critical value")
    ax.set(xlabel="d", ylabel="density", xlim=(0, 3.8), ylim=(0, 1.6))
    ax.set_title("Durbin and Watson's d, for 30 residuals about a trend")
    ax.legend(loc="upper right")


@guide(panels=2)
def writing_a_cgf(left, right):
    def cgf(s, t):
        return -2 * np.log(1 - 2 * s) + 3 * s / (1 - 2 * s) - 6 * np.log(1 - 2 * t)

    s, t = np.meshgrid(*[np.linspace(-0.8, 0.49, 200)] * 2)
    left.clabel(left.contour(s, t, cgf(s, t), [-6, -3, 0, 4, 10], colors="C0", linewidths=1))
    left.fill([0.5, 0.7, 0.7, -0.8, -0.8, 0.5], [-0.8, -0.8, 0.7, 0.7, 0.5, 0.5], color="0.9")
    left.text(-0.05, 0.6, "outside the domain", ha="center", va="center", fontsize="small")
    left.set(title="You write cgf(s, t)", xlabel="s", ylabel="t")
    r = np.linspace(0.002, 3, 300)
    right.plot(r, stats.ncf(4, 12, 3, scale=1 / 3).pdf(r), "k", lw=1.2, label="exact noncentral F")
    right.plot(r, rs.SaddlepointRatio(cgf).pdf(r), "--", label="SaddlepointRatio(cgf)")
    right.set(title="You get the law of X/Y", xlabel="ratio", ylabel="density", ylim=(0, None))
    right.legend()


@guide(panels=2)
def saddlepoint(left, right):
    def cgf(s, t):
        return -2 * np.log(1 - s) - 1.7 * s - 3 * np.log(1 - t) - 2.8 * t

    exact = rs.SaddlepointRatio(cgf, n=5).exact()
    r = np.linspace(-8, 8, 500)
    left.plot(r, exact.pdf(r), "k", lw=1.2, label="exact")
    left.plot(r, rs.SaddlepointRatio(cgf, n=5).pdf(r), "--", label="order 1")
    left.set(title="Shifted gammas, n = 5", xlabel="ratio", ylabel="density", ylim=(0, None))
    left.legend()
    for order in (1, 2, 3):
        error = rs.SaddlepointRatio(cgf, n=5, order=order).pdf(r) / exact.pdf(r) - 1
        right.semilogy(r, np.abs(error), label=f"order {order}")
    right.set(title="The density's relative error", xlabel="ratio", ylim=(1e-6, 3))
    right.legend(ncols=3, loc="upper center", columnspacing=1)


@guide(panels=2)
def inversion(left, right):
    def cf(s, t):
        x = 0.2 * np.exp(-1j * s) + 0.8 * np.exp(4j * s)
        y = 0.8 * np.exp(-4j * t) + 0.2 * np.exp(14j * t)
        return x * y * np.exp(-(s**2 + t**2) / 2)

    gapped = rs.InversionRatio(
        lambda s, t: ((1 - 2j * (2 * s + t)) * (1 + 2j * (s + 2 * t))) ** -0.5
    )
    for ax, law, r, title in [
        (left, rs.InversionRatio(cf), np.linspace(-2.5, 1, 800), "Two normal mixtures"),
        (right, gapped, np.linspace(-2, 4.5, 800), "A support with a gap"),
    ]:
        ax.plot(r, law.pdf(r))
        ax.fill_between(r, law.pdf(r), alpha=0.25, lw=0)
        ax.set(title=title, xlabel="ratio", ylabel="density", ylim=(0, None))
    right.set_ylim(0, 1.5)


@guide(panels=2)
def bootstrap(left, right):
    a = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
    b = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
    law = rs.BootstrapRatio(b, a, paired=True)
    rows = np.random.default_rng(0).integers(10, size=(9999, 10))
    draws = np.sort(b[rows].mean(axis=1) / a[rows].mean(axis=1))
    r = np.linspace(-0.7, 0.8, 400)
    left.hist(draws, 70, density=True, color="0.8", label="9999 resamples")
    left.plot(r, law.pdf(r), label="BootstrapRatio")
    left.set(title="Hours of sleep", xlabel="ratio", ylabel="density", xlim=(-0.7, 0.8))
    left.legend()
    r = np.linspace(-4, 0.5, 300)
    right.semilogy(r, law.exact().cdf(r), "k", lw=1, label="every resample")
    right.step(draws, np.arange(1, 10000) / 9999, "C1", where="post", label="9999 resamples")
    right.plot(r, law.cdf(r), "C0--", label="BootstrapRatio")
    right.set(title="The lower tail", xlabel="r", ylabel="P(ratio ≤ r)", xlim=(-4, 0.5))
    right.legend()


@guide(panels=1)
def conditioning(ax):
    y = np.arange(1.0, 31.0)
    x = y * (2 + np.sin(y) / 3 + y / 15)
    r = np.linspace(2.95, 3.7, 300)
    for label, law in {
        "nothing held": rs.BootstrapRatio(x, y, paired=True),
        "mean(y) held": rs.ConditionalBootstrapRatio(x, y, y),
        "mean(y) and mean(y²) held": rs.ConditionalBootstrapRatio(x, y, np.c_[y, y**2]),
    }.items():
        ax.plot(r, law.pdf(r), label=label)
    ax.set(xlabel="mean(x) / mean(y)", ylabel="density", ylim=(0, None))
    ax.set_title("The bootstrap of 30 pairs in which x/y rises with y")
    ax.legend()


@guide(panels=3)
def confidence_sets(*panels):
    for ax, (x, y) in zip(panels, [(4, 4), (4, 1), (1, 1)], strict=True):
        plot.wedge(rs.ratio_from_stats(x, y, 1, 1), ax=ax)


def draw_intervals(ax, results):
    """Draw each result's estimate and bounded 95% set on a row of its own."""
    for row, result in enumerate(results.values()):
        (limits,) = result.confidence_set().intervals
        ax.plot(limits, [row, row], "C0", lw=2.5)
        ax.plot(result.estimate, row, "ko", ms=4)
    ax.set_yticks(range(len(results)), list(results))
    ax.set_ylim(len(results) - 0.5, -0.5)


@guide(panels=2)
def samples(left, right):
    rng = np.random.default_rng(0)
    x, y = rng.exponential([[3], [2]], size=(2, 60))
    methods = ("fieller", "hwang", "geometric", "generalized", "percentile", "bca", "delta")
    draw_intervals(
        left, {m: rs.ratio_of_means(x, y, paired=True, method=m, rng=1) for m in methods}
    )
    left.set(title="95% sets from 60 skewed pairs", xlabel="ratio")

    mu_y = np.linspace(0.25, 6, 24)
    x, y = rng.normal(5, size=(20_000, 1)), mu_y + rng.normal(size=(20_000, 1))
    fieller = rs.ratio_from_stats(x, y, 1, 1).confidence_set().contains(5 / mu_y)
    delta = np.abs(x / y - 5 / mu_y) < stats.norm.isf(0.025) * np.hypot(1, x / y) / np.abs(y)
    right.plot(mu_y, fieller.mean(axis=0), label="fieller")
    right.plot(mu_y, delta.mean(axis=0), label="delta")
    right.set(title="Coverage of 95% sets, for N(5, 1) / N(μ, 1)", xlabel="μ", ylim=(0.4, 1))
    right.legend(loc="lower right")


@guide(panels=2)
def counts(left, right):
    plot.pvalue_curve(rs.ratio_of_proportions(0, 100, 10, 100), ax=left)
    left.set_title("0 of 100 against 10 of 100")
    r = np.linspace(0.5, 5, 400)
    for method in ("score", "exact"):
        right.plot(r, rs.ratio_of_rates(11, 800, 23, 3011, method=method).pvalue(r), label=method)
    right.axhline(0.05, color="0.4", ls="--", lw=0.8)
    right.set(xlabel="ratio", ylabel="p-value", ylim=(0, 1.03))
    right.set_title("11 events in 800 against 23 in 3011")
    right.legend()


@guide(panels=2)
def models(left, right):
    rng = np.random.default_rng(0)
    known = np.linspace(0, 10, 12)
    signal = 1 + 0.8 * known + rng.normal(0, 0.8, 12)
    fit = np.polyfit(known, signal, 1, cov=True)
    result = rs.ratio_of_coefficients(fit, [0, -1], [1, 0], offset=(7, 0), df=10)
    left.plot(known, signal, "o", color="0.5", ms=4)
    left.plot(known, np.polyval(fit[0], known), "k", lw=1)
    left.axhline(7, color="0.4", ls="--", lw=0.8)
    left.axvspan(*result.confidence_set().intervals[0], alpha=0.25, lw=0, label="95% set")
    left.set(title="The dose at which the line reaches 7", xlabel="dose", ylabel="response")
    left.legend(loc="upper left")

    z, confounder, noise = rng.normal(size=(3, 200))
    effects = np.linspace(0, 8, 800)
    for strength in (0.6, 0.1):
        endog = strength * z + confounder
        result = rs.iv_ratio(2 * endog + confounder + noise, endog, z)
        label = f"slope {strength}: {result.confidence_set().kind}"
        right.plot(effects, result.pvalue(effects), label=label)
    right.axhline(0.05, color="0.4", ls="--", lw=0.8)
    right.set(xlabel="effect", ylabel="p-value", ylim=(0, 1.03))
    right.set_title("A strong instrument and a weak one")
    right.legend(loc="upper right")


@guide(panels=2)
def experiments(left, right):
    rng = np.random.default_rng(0)
    treated = np.arange(600) < 300
    before = rng.normal(20, 5, 600)
    spend = before * np.where(treated, 1.05, 1) + rng.normal(0, 2, 600)
    lifts = {
        label: rs.ratio_between_groups(spend, treated, control=False, covariates=covariates)
        for label, covariates in [("plain", None), ("with a\ncovariate", before)]
    }
    draw_intervals(left, lifts)
    left.axvline(1, color="0.4", ls="--", lw=0.8)
    left.set(title="95% sets, when the true lift is 5%", xlabel="treated / control")

    sizes = np.arange(20, 1001, 20)
    for ratio in (1.1, 1.05, 1.03):
        power = [rs.solve_power(ratio=ratio, n=n, cv=0.26, paired=False) for n in sizes]
        right.plot(sizes, power, label=f"{ratio - 1:+.0%}")
    right.set(title="Power, at cv = 0.26", xlabel="n for each group", ylim=(0, 1.03))
    right.legend(loc="lower right", ncols=3, columnspacing=1)


def save(path, draw, layout):
    panels, size = layout
    figure, axes = plt.subplots(1, panels, figsize=size, layout="constrained", squeeze=False)
    draw(*axes[0])
    picture = io.BytesIO()
    figure.savefig(picture, dpi=DPI)
    plt.close(figure)
    Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )


if __name__ == "__main__":
    plt.rcParams.update(STYLE)
    for name in sys.argv[1:] or ["overview", *GUIDES]:
        if name == "overview":
            save(DOCS / "overview.png", overview, (3, (10.5, 3.1)))
        else:
            save(DOCS / "figures" / f"{name}.png", *GUIDES[name])
