"""Carries a model and its study files forward to a later last year."""
