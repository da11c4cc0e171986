"""Ages from otoliths and scales, their precision, and age-length keys."""
