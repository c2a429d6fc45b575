"""Pages that can be explored, and that need no other file, network or server."""

from .many import html_map_fragment, html_map_report
from .single import html_fragment, html_report

__all__ = ["html_fragment", "html_map_fragment", "html_map_report", "html_report"]
