"""Supervises canals: the surge along the bank, the load permissive and the bypass."""

from surgeward.controller.canal.supervisor import supervisors

__all__ = ["supervisors"]
