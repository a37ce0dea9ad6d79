"""The numerical methods behind the laws that have no closed form, one to a folder.

Each ends in a `Law`, and knows nothing of scipy's interface. Start with the docstring of the folder
that you need. docs/derivations.md ties their formulas to the papers.
"""
