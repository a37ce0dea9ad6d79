"""A law as two functions, and all that follows from them, free of scipy's plumbing.

Start with `base`. Then `evaluate` gives the distribution functions, by way of `quantiles` and a
`table`, and `summaries` gives moments and modes, by way of the density's `integral`.
"""
