"""Maturity, sex ratio and fecundity."""
