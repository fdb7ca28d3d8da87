"""One home for a run: in memory (`engine`), its public face (`api`), its adapted meshes, and into a folder."""
