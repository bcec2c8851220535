"""Piston pumps, with their domes and water columns."""
