"""A run's folder: its curve, frames and checkpoints, and what the run prints."""
