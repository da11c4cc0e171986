"""Stock Synthesis (SS3): its files, their translation into a model, and the comparison of the two."""
