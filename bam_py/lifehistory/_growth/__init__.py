"""Growth curves, and conversions between measurements."""
