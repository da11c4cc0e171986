"""The methods, in prose and equations, written from the model that was run."""
