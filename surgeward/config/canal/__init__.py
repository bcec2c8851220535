"""Canals in the plant file."""
