"""A case with its mesh: reading, selections and checks. Nothing here imports Firedrake."""
