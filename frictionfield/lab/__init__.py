"""Laboratory data: tables, AGS files, curves and strength envelopes."""
