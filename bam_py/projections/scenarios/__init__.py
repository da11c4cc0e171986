"""What the analyst asks for: the scenario file, checked against the model and laid out by year."""
