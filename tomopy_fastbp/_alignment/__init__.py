"""Measures how a sample moved, by fitting one object to all its views, and moves them back."""
