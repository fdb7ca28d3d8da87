"""`mesh.adapt`: passes that find where the bands form, and a mesh that is fine only there."""
