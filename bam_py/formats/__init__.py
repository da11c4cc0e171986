"""Files in and out: tables, result folders and BAM's own formats. Nothing here knows the model."""
