"""What the audit finds of one problem."""

from dataclasses import dataclass

import frictionfield as ff

RIGHT, FLAGGED, FAILED, WRONG = VERDICTS = ("right", "flagged", "failed", "silently wrong")


@dataclass(frozen=True)
class Outcome:
    verdict: str
    note: str
    """What the problem was, and the numbers that were compared."""
    error: float | None = None
    """Our number over the reference, less 1."""
    kind: str = ""
    """The spread of the errors is given for each kind of problem."""


def compared(agrees, warned, note, error=None, kind=""):
    """A result is right if it agrees. If it does not, it is flagged only if the product itself warned of it."""
    return Outcome(RIGHT if agrees else FLAGGED if warned else WRONG, note, error, kind)


def outcome_of(family, seed):
    """A problem has failed if the product gives no result, but says so."""
    try:
        return family.judge(seed)
    except (ff.ConvergenceError, ff.InputError) as error:
        return Outcome(FAILED, str(error))
