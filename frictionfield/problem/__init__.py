"""What a user states: the case and its mesh. Nothing here imports Firedrake."""
