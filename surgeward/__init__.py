"""Surgeward: an online surge predictor and supervisor for hydraulic plant.

The public interfaces are the command line, the plant file and the HTTP API. Every submodule is internal.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
