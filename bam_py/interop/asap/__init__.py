"""ASAP3's input and results, and their translation into a model."""
