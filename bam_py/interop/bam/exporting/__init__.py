"""`export`: a fit under the names, and in the units, of BAM's .rdat."""
