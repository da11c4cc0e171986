"""One model at one set of parameter values: its tables, its folder, and the commands that make it."""
