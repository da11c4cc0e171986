"""Files in and out. Nothing here knows the model."""
