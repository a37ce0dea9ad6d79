"""Independent values in mpmath, straight from the published formulas. Set its precision first."""

import itertools
import math

import mpmath as mp


def elliptical(r, mu_x, mu_y, sigma_x, sigma_y, rho, df=None):
    """Marsaglia's or Press's density, and the cdf as a difference that extra digits make safe."""
    root = mp.sqrt(1 - rho**2)
    b = mu_y / sigma_y
    a, z = (mu_x / sigma_x - rho * b) / root, (r * sigma_y / sigma_x - rho) / root
    if a == b == 0:  # a Cauchy law, as the limit of a mean that has a direction
        a = b = mp.eps
    h, q = (b * z - a) / mp.hypot(1, z), (a * z + b) / mp.hypot(1, z)

    def survival(square):
        return mp.exp(-square / 2) if df is None else (1 + square / df) ** (-df / 2)

    def beyond(h, q):
        if h == 0 or q == 0:
            return mp.mpf(q != 0) / 2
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
    arc = (1 if a * b >= 0 else -1) * beyond(b, a) - (1 if h * q >= 0 else -1) * beyond(h, q)
    return (pdf, arc, 1 - arc) if arc > 0 else (pdf, 1 + arc, -arc)


@mp.workdps(25)
def independent(r, mu_x, mu_y, sigma_x, sigma_y, df_x, df_y):
    """Integrate over the denominator, with incomplete beta functions for the numerator's tails."""

    def t_pdf(x, df):
        if df == mp.inf:
            return mp.npdf(x)
        return (1 + x * x / df) ** (-(df + 1) / 2) / mp.sqrt(df) / mp.beta(df / 2, 0.5)

    def t_cdf(x, df):
        if df == mp.inf:
            return mp.ncdf(max(-1e8, min(x, 1e8)))
        tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
        return tail if x < 0 else 1 - tail

    def over_y(function):
        centres = [(mu_y, sigma_y), *([(mu_x / r, sigma_x / abs(r))] if r else [])]
        top = max(abs(centre) + width for centre, width in centres) * 50
        points = {mp.mpf(0), *(centre for centre, _ in centres)}
        for centre, width in centres:
            steps = (width * 4**k for k in range(-1, int(mp.log(top / width, 4)) + 1))
            points |= {centre + sign * step for step in steps for sign in (-1, 1)}
        points = sorted(points)

        def integrand(y):
            return function(y, (r * y - mu_x) / sigma_x) * t_pdf((y - mu_y) / sigma_y, df_y)

        unit = max(abs(y) * integrand(y) for y in points)  # quad's tolerance is absolute
        total = mp.quad(lambda y: integrand(y) / unit, points, method="gauss-legendre")
        logs = [0, *(4**k for k in range(7))]  # a tail of 0.1 df takes exp(4096) to die away
        for end in (points[0], points[-1]):
            total += mp.quad(
                lambda v, y=end: integrand(y * mp.exp(v)) * abs(y) * mp.exp(v) / unit,
                logs,
                method="gauss-legendre",
            )
        return total * unit / sigma_y

    has_pole = r == 0 and df_y <= 1  # the density there is in proportion to E|Y|
    return (
        mp.inf if has_pole else over_y(lambda y, x: abs(y) * t_pdf(x, df_x) / sigma_x),
        over_y(lambda y, x: t_cdf(mp.sign(y) * x, df_x)),
        over_y(lambda y, x: t_cdf(-mp.sign(y) * x, df_x)),
    )


def mixture(r, weights, means, covs, n):
    """Sum the normal ratios of every way to share n draws among the components."""
    total = mp.zeros(3, 1)
    for draws in itertools.combinations_with_replacement(range(len(weights)), n):
        weight = mp.factorial(n) * mp.fprod(weights[j] for j in draws) / mp.fsum(weights) ** n
        weight /= math.prod(math.factorial(draws.count(j)) for j in set(draws))
        mean, cov = (sum(mp.matrix(values[j]) for j in draws) for values in (means, covs))
        sigmas = mp.sqrt(cov[0, 0]), mp.sqrt(cov[1, 1])
        total += weight * mp.matrix(elliptical(r, *mean, *sigmas, cov[0, 1] / mp.fprod(sigmas)))
    return tuple(total)


def _minimum(function):
    """Minimise a convex function from 0 by halved Newton steps. It is complex past its domain."""
    x = mp.mpf(0)
    for _ in range(500):
        step, height = -mp.diff(function, x) / mp.diff(function, x, 2), function(x)
        if abs(step) < mp.sqrt(mp.eps) * 1e3 * (abs(x) + mp.eps**0.25):
            return x + step
        while not (isinstance(value := function(x + step), mp.mpf) and value <= height):
            step /= 2
        x += step
    raise ArithmeticError("no minimum")


def outer_saddlepoint(cgf, start):
    """Broda and Kan's (15)."""
    slopes = [lambda s, t, order=order: mp.diff(cgf, (s, t), order) for order in ((1, 0), (0, 1))]
    return tuple(mp.findroot(slopes, start))


def _cumulants(cgf, r, s, t):
    """The tilted cumulants of (X - rY, Y), by their two orders."""
    return lambda i, j: mp.diff(lambda u, v: cgf(u, v - r * u), (s, t), (i, j))


def saddlepoint_density(cgf, outer, r, n, order):
    """The working paper's (23), (37), (39) and (42), whose first order is Theorem 3."""
    s = _minimum(lambda s: cgf(s, -r * s))
    derivative = _cumulants(cgf, r, s, 0)
    h2, h3, h4 = (derivative(k, 0) for k in (2, 3, 4))
    j0, j1, j2 = (derivative(k, 1) for k in (0, 1, 2))
    g0 = j0 / mp.sqrt(h2)
    g1 = g0 * (h4 / (8 * h2**2) - 5 * h3**2 / (24 * h2**3)) + (h3 * j1 / h2 - j2) / (2 * h2**1.5)
    t_r = outer[1] + r * outer[0]
    w = mp.sign(t_r) * mp.sqrt(2 * (cgf(s, -r * s) - cgf(*outer)))
    g, poles = g0, -g0 / w
    if order == 2:
        k = _cumulants(cgf, 0, *outer)
        g += g1 / n
        poles += (1 / (t_r**2 * mp.sqrt(k(2, 0) * k(0, 2) - k(1, 1) ** 2)) + g0 / w**3 - g1 / w) / n
    x = mp.sqrt(n) * w
    bracket = (1 - 2 * mp.ncdf(x)) * g + 2 * mp.npdf(x) / mp.sqrt(n) * poles
    return mp.sqrt(n / (2 * mp.pi)) * mp.exp(n * cgf(s, -r * s)) * bracket


def _tilted_moments(u):
    """The integrals of z**k exp(-u z - z*z/2) over z > 0, for k from 0 to 4."""
    moments = [mp.ncdf(-u) / mp.npdf(u)]
    moments.append(1 - u * moments[0])
    for k in range(1, 4):
        moments.append(k * moments[k - 1] - u * moments[k])
    return moments


def _below_zero(cgf, n):
    """Theorem 4 with d = 1: the chance that a mean is negative."""
    s = _minimum(cgf)
    second, third = (mp.diff(cgf, s, order) for order in (2, 3))
    m = _tilted_moments(abs(s) * mp.sqrt(n * second))
    skew = mp.sign(s) * third / mp.sqrt(n * second**3)
    tail = mp.exp(n * cgf(s)) * (m[0] + skew * (m[3] - 3 * m[1]) / 6) / mp.sqrt(2 * mp.pi)
    return 1 - tail if s > 0 else tail


def saddlepoint_cdf(cgf, outer, r, n):
    """Theorem 5. Each I function is the integral over a quadrant that (20) transforms."""
    tilt = mp.matrix([outer[0], outer[1] + r * outer[0]])
    signs, k = [1 if value >= 0 else -1 for value in tilt], _cumulants(cgf, r, *tilt)
    precision = mp.matrix([[k(2, 0), k(1, 1)], [k(1, 1), k(0, 2)]]) ** -1 / n
    thirds = [n * k(3 - j, j) for j in range(4)]
    triples = [(thirds[sum(index)], *index) for index in itertools.product((0, 1), repeat=3)]
    edges = [mp.eye(2)[:, i] * signs[i] / mp.sqrt(precision[i, i]) for i in (0, 1)]

    def along_ray(share):
        ray = edges[0] * (1 - share) + edges[1] * share
        length = mp.sqrt(mp.fdot(ray, precision * ray))
        z, m = precision * ray / length, _tilted_moments(mp.fdot(tilt, ray) / length)
        cubic = sum(kappa * z[a] * z[b] * z[c] for kappa, a, b, c in triples)
        linear = sum(3 * kappa * z[a] * precision[b, c] for kappa, a, b, c in triples)
        return (m[1] + (cubic * m[4] - linear * m[2]) / 6) / length**2

    # Far out the two variables are nearly collinear, and the mass crowds about the middle ray.
    crowded = [0.5 + side * 0.5 / mp.mpf(10) ** j for side in (-1, 1) for j in range(9)]
    area = abs(edges[0][0] * edges[1][1]) * mp.sqrt(mp.det(precision)) / (2 * mp.pi)
    quadrant = mp.quad(along_ray, sorted(crowded), method="gauss-legendre", maxdegree=5)
    p3 = signs[0] * signs[1] * mp.exp(n * cgf(*outer)) * area * quadrant
    below = _below_zero(lambda s: cgf(s, -r * s), n), _below_zero(lambda t: cgf(0, t), n)
    return -signs[1] * below[0] - signs[0] * below[1] - 2 * (p3 - (signs == [1, 1]))


@mp.workdps(80)
def shifted_gamma_density(r, n, order):
    """The saddlepoint density of -2 log(1-s) - 1.7 s - 3 log(1-t) - 2.8 t."""
    a, b = mp.mpf(1.7), mp.mpf(2.8)

    def cgf(s, t):
        return -2 * mp.log(1 - s) - a * s - 3 * mp.log(1 - t) - b * t

    return float(saddlepoint_density(cgf, (1 - 2 / a, 1 - 3 / b), mp.mpf(r), n, order))
