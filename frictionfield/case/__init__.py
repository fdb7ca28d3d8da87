"""The case's schema, its units and its messages. Nothing here reads a mesh or imports Firedrake."""
