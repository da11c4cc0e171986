"""Management procedures, tested with the assessment inside the loop, and the interim rule."""
