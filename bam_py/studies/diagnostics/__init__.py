"""`diagnose` and its parts. Each part gives tidy tables, and rows for the closing table of verdicts."""
