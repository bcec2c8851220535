"""Supervises waterways: reservoirs, pipes, tanks and turbines."""

from surgeward.controller.waterway.supervisor import supervisors

__all__ = ["supervisors"]
