"""`import`: a draft model from BAM's output.

An .rdat stores results but not the template that made them. Each step here proposes structures, and keeps
the one that reproduces what BAM stored.
"""
