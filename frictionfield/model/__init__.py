"""The equations, in UFL. No solver and no files."""
