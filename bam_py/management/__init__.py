"""Reference points, status and projections, in NumPy, for one stock or many at once."""
