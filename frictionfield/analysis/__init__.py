"""Analyses that are built on runs: sensitivities, the factor of safety, and calibration."""
