"""The released home of `read_curve`."""

from frictionfield.lab.curves import MeasuredCurve, read_curve

__all__ = ["MeasuredCurve", "read_curve"]
