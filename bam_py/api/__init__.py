"""The first commands that a user runs: `init`, `check`, `evaluate` and `import_`."""
