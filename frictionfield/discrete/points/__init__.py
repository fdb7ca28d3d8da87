"""Tables of values at the material points, and compiled maps from one such table to another."""
