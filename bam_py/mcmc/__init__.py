"""Draws from a model's posterior, by the No-U-Turn Sampler."""
