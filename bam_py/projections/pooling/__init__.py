"""Projects several models at once, each with its weight, under one catch limit."""
