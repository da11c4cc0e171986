"""What comes of the replicates: tables, advice, cautions and the result's folder."""
