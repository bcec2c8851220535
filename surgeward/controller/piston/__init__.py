"""Supervises piston pumps: their pulsation, their speed and the air in their domes."""

from surgeward.controller.piston.supervisor import supervisors

__all__ = ["supervisors"]
