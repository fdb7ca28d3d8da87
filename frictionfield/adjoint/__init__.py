"""Derivatives of a simulation, and what is built on them."""
