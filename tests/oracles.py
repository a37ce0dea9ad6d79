"""Independent high-precision values, straight from the published formulas."""

import mpmath as mp


def shifted_gamma_density(r, n, order):
    """Working paper (23), (37), (39) and (42) for -2 log(1-s) - 1.7 s - 3 log(1-t) - 2.8 t."""
    with mp.workdps(80):
        r, a, b = mp.mpf(r), mp.mpf(1.7), mp.mpf(2.8)

        def cgf(s, t):
            return -2 * mp.log(1 - s) - a * s - 3 * mp.log(1 - t) - b * t

        outer = (1 - 2 / a, 1 - 3 / b)
        s = mp.findroot(lambda s: 2 / (1 - s) - a - r * (3 / (1 + r * s) - b), outer[0])

        def derivative(i, j):
            return mp.diff(lambda u, t: cgf(u, t - r * u), (s, 0), (i, j))

        h2, h3, h4 = (derivative(k, 0) for k in (2, 3, 4))
        j0, j1, j2 = (derivative(k, 1) for k in (0, 1, 2))
        g0 = j0 / mp.sqrt(h2)
        g1 = g0 * (h4 / (8 * h2**2) - 5 * h3**2 / (24 * h2**3)) + (h3 * j1 / h2 - j2) / (
            2 * h2**1.5
        )
        t_r = outer[1] + r * outer[0]
        w = mp.sign(t_r) * mp.sqrt(2 * (cgf(s, -r * s) - cgf(*outer)))
        g, poles = g0, -g0 / w
        if order == 2:
            root_determinant = mp.sqrt(6) / (1 - outer[0]) / (1 - outer[1])
            g += g1 / n
            poles += (1 / (t_r**2 * root_determinant) + g0 / w**3 - g1 / w) / n
        x = mp.sqrt(n) * w
        bracket = (1 - 2 * mp.ncdf(x)) * g + 2 * mp.npdf(x) / mp.sqrt(n) * poles
        return float(mp.sqrt(n / (2 * mp.pi)) * mp.exp(n * cgf(s, -r * s)) * bracket)
