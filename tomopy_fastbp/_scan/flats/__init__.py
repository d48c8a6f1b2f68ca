"""Checks the flats and darks, and combines them."""
