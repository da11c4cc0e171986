"""Pools several models, with stated weights, into one result."""
