"""One load step: Newton's method, the bounds on d, and linear solves."""
