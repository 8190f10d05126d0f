"""One self-contained HTML page about a fit."""

from bayescens.reporting._page import report

__all__ = ["report"]
