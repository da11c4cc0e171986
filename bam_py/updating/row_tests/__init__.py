"""Tests the rows of an update against the model that it updates."""
