"""A result as one page that works offline. It shows what is stored, and computes nothing new."""

from tuneforce.report.page import render, show

__all__ = ["render", "show"]
