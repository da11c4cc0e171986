"""Age and length compositions for the model."""
