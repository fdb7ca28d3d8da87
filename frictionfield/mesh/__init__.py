"""Meshes as plain arrays: their topology, their faults and their files."""
