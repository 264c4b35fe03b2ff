"""Showing Panel's objects in a notebook."""

import panel as pn

from ecapviz.views.kit import folders, layout, patches


def start() -> None:
    """Load Panel. A notebook gets its scripts inline, which needs no network and no fixed URL."""
    pn.extension(inline=not layout.served(), respect_explicit_sizing=True)
    if layout.served():
        patches.mend_session()
    else:
        folders.remove_orphans()
