"""Nominal seconds on one core. The sampler steers by counts of work, never by a clock, so a run repeats."""

A_CALL = 8e-6  # from Python
A_SCENARIO = 1.5e-8
A_WORD_DRAWN = 5e-9
A_WORD_SCANNED = 1.5e-9  # in one pass of NumPy or of a kernel over a table
AN_ARC_SPREAD = 7e-9  # for a strip of words
AN_ARC_REPAIRED = 1.2e-8
A_STATE_WALKED = 8e-9
A_STATE_TRACED = 8e-8
AN_ARC_SEARCHED = 2.5e-8
A_LINK_PLANNED = 2e-5  # reduced, ordered and written in Python
A_LINK_CONTRACTED = 5e-6
A_ROUND_OF_MINORS = 0.15
