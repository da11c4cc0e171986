"""Projections and rebuilding analysis: from a fit, an ensemble or a posterior to catch advice."""
