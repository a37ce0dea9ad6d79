"""A Sphinx extension that links inline code to the API reference, or to scipy's manual.

The pages then stay plain Markdown, and the build needs no inventory from the network.
"""

import re
from collections import defaultdict
from functools import reduce
from types import ModuleType

import scipy
from docutils import nodes
from sphinx import addnodes
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode

SCIPY_PAGE = "https://docs.scipy.org/doc/scipy/reference/{}.html"
NAME = re.compile(r"(?:rs\.|ratiostats\.)?(?P<name>[A-Za-z][\w.]*)(?P<call>\([^()]*\))?")
UNLINKED = (nodes.reference, nodes.title, addnodes.desc_signature)


def scipy_url(name):
    """Return the address of a public name of scipy, or None if it has no page."""
    path = name.removeprefix("scipy.").split(".")
    if not name.startswith(("scipy.", "stats.")) or any(part.startswith("_") for part in path):
        return None
    try:
        owner = reduce(getattr, path[:-1], scipy)
        value = getattr(owner, path[-1])
    except AttributeError:
        return None
    if isinstance(value, ModuleType):
        return SCIPY_PAGE.format(".".join(path))
    if not isinstance(owner, type | ModuleType):  # a law's methods are on the law's page
        path = path[:-1]
    return SCIPY_PAGE.format("generated/scipy." + ".".join(path))


def spellings(objects):
    """Map each way to write a documented object to its entry, leaving out the ambiguous ones."""
    found = defaultdict(list)
    for full_name, entry in objects.items():
        if entry.aliased:
            continue
        name = full_name.removeprefix("ratiostats.")
        last = name.rpartition(".")[2]
        ways = {name}
        if entry.objtype == "method":
            ways.add(f"{last}()")
        # A member's bare name is linked only if it is unlikely to be a parameter's too.
        if "_" in last or name.startswith("cgfs."):
            ways.add(last)
        for way in ways:
            found[way].append(entry)
    return {way: entries[0] for way, entries in found.items() if len(entries) == 1}


class LinkCode(SphinxPostTransform):
    default_priority = 20  # after explicit references are resolved
    formats = ("html",)

    def run(self):
        page, targets = self.env.docname, spellings(self.env.get_domain("py").objects)
        for code in list(self.document.findall(is_code)):
            match = NAME.fullmatch(code.astext())
            if not match or any(isinstance(node, UNLINKED) for node in ancestors(code)):
                continue
            name = match["name"]
            entry = targets.get(name) or (match["call"] and targets.get(f"{name}()"))
            if entry and entry.docname != page:
                link = make_refnode(self.app.builder, page, entry.docname, entry.node_id, [])
            elif url := scipy_url(name):
                link = nodes.reference(refuri=url, internal=False)
            else:
                continue
            code.parent.replace(code, link)
            link.append(code)


def is_code(node):
    """Whether this is inline code, or a class under a heading such as "Returns"."""
    if isinstance(node, nodes.Text):
        return isinstance(node.parent, nodes.term) and node.astext()[:1].isupper()
    return isinstance(node, nodes.literal)


def ancestors(node):
    while (node := node.parent) is not None:
        yield node


def link_to_scipy(app, env, node, content):
    """Resolve an explicit reference to scipy, such as one under "See Also"."""
    url = scipy_url(node["reftarget"]) if node.get("refdomain") == "py" else None
    return url and nodes.reference("", "", content, refuri=url, internal=False)


def setup(app):
    app.add_post_transform(LinkCode)
    app.connect("missing-reference", link_to_scipy)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
