"""Case files, meshes, results, checkpoints and laboratory data."""
