"""Where the built-in cases are. Light enough for `--help` to import."""

from pathlib import Path

BUILT_IN = ("simple-shear", "long-shear", "biaxial", "slope")


def built_in_path(name: str) -> Path:
    """A built-in case's TOML file."""
    return Path(__file__).parents[1] / "cases" / f"{name}.toml"
