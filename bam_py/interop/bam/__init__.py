"""Ways in from BAM's own files, and back out to the R tools that read them."""
