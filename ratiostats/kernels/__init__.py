"""Compiled loops: arrays in, arrays out. Nothing here is public.

Start with `_jit`, which fixes the options and the cache, and then `_pointwise`, the shortest.
"""
