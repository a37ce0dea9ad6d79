"""The ways to test a ratio, one to a file, with the null laws and searches that they share.

Start with `base`, which says what a method must supply, and `fieller`, the model for the rest.
`dispatch` picks the method that a user named.
"""
