"""Natural and total mortality."""
