__version__ = "0.3.0"

SAME_CURVES = {"fei-choo": {"0.1.0"}}
"""By `phase_field.law`, the earlier versions whose runs a sweep may keep, since that law still gives their curves."""
