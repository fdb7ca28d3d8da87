"""The computed figures of Fei and Choo (2020), and four more, from this solver: `python -m paper_figures`.

Each name in `FIGURES` is a script with `draw(study)`, which returns its figure. One that needs runs also has
`cases(study)`, so that the runs of all figures can share the cores. The adjoint figures list theirs in `tiny_cases()`,
and solve them in this process.
"""

FIGURES = (
    "degradation",
    "damage_profile",
    "slip_weakening",
    "long_shear_setup",
    "long_shear_curve",
    "long_shear_damage",
    "long_shear_length",
    "long_shear_mesh",
    "biaxial_setup",
    "biaxial_curves",
    "biaxial_softening",
    "biaxial_residual",
    "slope_setup",
    "slope_curves",
    "slope_damage",
    "slope_displacement",
    "slope_surfaces",
    "slope_overview",
    "locking",
    "taylor",
    "sensitivities",
    "calibration",
)
