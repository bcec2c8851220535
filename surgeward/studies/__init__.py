"""Offline work on a plant file: transients, and the figures that `check` prints.

A plant type's module here offers `run(plant, study, outcome)`, which adds its variables to the outcome,
and `describe(plant)`, which yields lines of text.
"""
