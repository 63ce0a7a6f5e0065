"""The paper's quantitative statements, beside our results.

A tolerance is half a unit of the paper's last digit plus our sampling error, and the paper's where
it can be inferred. That of an optimum is `analysis.best_error`. Where the authors' code and text
disagree, a statement has one row "as coded" and one "as described".
"""

from effcode.claims import Claim
from effcode.papers.koren2024.claims._activity import activity
from effcode.papers.koren2024.claims._adaptation import adaptation
from effcode.papers.koren2024.claims._common import forget_loaded
from effcode.papers.koren2024.claims._comparisons import comparisons
from effcode.papers.koren2024.claims._competition import competition
from effcode.papers.koren2024.claims._optima import optima
from effcode.papers.koren2024.claims._record import version_of_record
from effcode.papers.koren2024.claims._structure import structure

__all__ = ["claims"]

_SECTIONS = (activity, competition, structure, adaptation, optima, comparisons, version_of_record)


def claims() -> list[Claim]:
    """Evaluate every claim on the results of the current scale."""
    forget_loaded()
    return [claim for section in _SECTIONS for claim in section()]
