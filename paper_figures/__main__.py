"""Runs what the figures need, then draws them."""

import argparse
import logging
import sys
from importlib import import_module
from pathlib import Path

from matplotlib import rc_context

from frictionfield import ConvergenceError, InputError, plot
from paper_figures import FIGURES
from paper_figures.study import RESOLUTIONS, Study


def build(study: Study, names: list[str], jobs: int | None) -> int:
    """A figure whose run failed is left out, and does not stop the rest. Returns the exit status."""
    scripts, status = {name: import_module(f"paper_figures.{name}") for name in names}, 0
    if cases := [case for script in scripts.values() if hasattr(script, "cases") for case in script.cases(study)]:
        study.simulate(cases, jobs)
    for name, script in scripts.items():
        try:
            with rc_context(plot.STYLE):
                print("Wrote", plot.save(script.draw(study), study.folder / name)[0].with_suffix(".*"), flush=True)
        except ConvergenceError as error:
            print(f"{name} was not drawn: {error}", file=sys.stderr)
            status = 1
    return status


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m paper_figures", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(FIGURES)}")
    parser.add_argument("--resolution", choices=RESOLUTIONS, default="quick")
    parser.add_argument("--jobs", type=int, help="runs at a time; by default one for each core")
    parser.add_argument("-o", "--output", type=Path, default=Path("output/figures"), help="holds each resolution")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in FIGURES]:
        parser.error(f"there is no figure {unknown[0]!r}; there are {', '.join(FIGURES)}")
    study = Study(RESOLUTIONS[options.resolution], options.output / options.resolution)
    try:
        return build(study, options.names or list(FIGURES), options.jobs)
    except InputError as error:
        parser.exit(2, f"paper_figures: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "paper_figures: stopped; the same command resumes\n")


if __name__ == "__main__":
    logging.getLogger("fontTools").setLevel(logging.ERROR)  # It remarks on the dates in matplotlib's fonts.
    words, sys.argv[1:] = sys.argv[1:], []  # PETSc would take these options for its own.
    sys.exit(main(words))
