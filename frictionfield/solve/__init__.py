"""The discrete problem, one load step, and the choice of steps."""
