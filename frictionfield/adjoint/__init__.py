"""A run on pyadjoint's tape, and the derivatives of its steps."""
