"""Bring a result up to date with a changed model, by fitting only the peaks that it bears on.

`plan` says which those are, `window` fits them again with all others held, and `splice` puts the
new rows, draws and curves in place of the old.
"""

from .update import updated

__all__ = ["updated"]
