"""Measures the product against its targets. `make bench` runs them all; docs/validation.md has the method."""
