"""Supervises siphon locks: their sequences, interlocks and forecasts."""

from surgeward.controller.lock.supervisor import supervisors

__all__ = ["supervisors"]
