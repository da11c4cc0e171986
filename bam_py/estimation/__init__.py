"""Finds a model's minimum and the curvature there."""
