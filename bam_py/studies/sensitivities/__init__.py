"""Sensitivity runs: variations of the base model, each a few lines of a study file."""
