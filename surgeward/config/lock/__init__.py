"""The tables of a siphon lock."""
