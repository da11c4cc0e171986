"""Writes our results: folders, tidy tables and HTML."""
