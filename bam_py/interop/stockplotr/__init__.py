"""What NOAA's R package stockplotr needs of an export."""
