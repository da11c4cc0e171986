"""Reads an SS3 3.30 run into plain records, in SS3's own words and units."""
