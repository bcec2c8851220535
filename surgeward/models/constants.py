"""Cold fresh water at sea level."""

GRAVITY = 9.81
SPECIFIC_WEIGHT = 1000.0 * GRAVITY
ATMOSPHERE = 101_325.0
VAPOUR_HEAD = (1_700.0 - ATMOSPHERE) / SPECIFIC_WEIGHT
"""The gauge head at which water at 15 °C boils."""
ATMOSPHERE_HEAD = ATMOSPHERE / SPECIFIC_WEIGHT
VISCOSITY = 1.14e-6
"""Kinematic, at 15 °C."""
