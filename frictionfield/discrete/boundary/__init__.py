"""Supports and loads on the boundary."""
