"""DiCiccio, Martin and Young's approximation to a conditional distribution.

Start with `law`, which has the paper's formulas. They read a `profile`, which follows the
constrained `maximum` of a problem outward from the mode: one `of_density`, or one `of_bootstrap`.
"""
