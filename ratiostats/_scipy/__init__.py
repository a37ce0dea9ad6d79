"""scipy's plumbing: what turns a law into a `scipy.stats.rv_continuous`.

Start with `interface`, which has the methods. `distribution` is the base of the public classes,
`family` that of the families with shapes, and `mle` their `fit`. Only `compat` may use a private
name of scipy's.
"""
