"""Other programs' files: the formats that they share here, and a package for each program."""
