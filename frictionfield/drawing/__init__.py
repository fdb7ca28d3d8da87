"""The parts that `frictionfield.plot` draws with. None of it needs Firedrake."""
