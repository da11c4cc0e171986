"""Takes the replicates through the years, and searches for the F or the catch that a rule asks for."""
