"""Finds the rotation axis from a sinogram, and says when the answer is in doubt."""

from .search import Search, find_axis, search_axis

__all__ = ["Search", "find_axis", "search_axis"]
