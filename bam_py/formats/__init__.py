"""Kept for the copies of `simulate.py` that `lifehistory.example` has put in users' folders."""
