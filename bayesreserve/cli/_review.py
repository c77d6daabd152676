"""`bayesreserve fit --previous`: what has happened since last period."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesreserve.cli._capital import experience_facts
from bayesreserve.cli._output import say
from bayesreserve.cli._triangle import print_written

if TYPE_CHECKING:
    from bayesreserve.analysis.review import Review

_MOST_ROWS = 25


def show(review: Review) -> None:
    if review.experience is not None:
        print_written(review.experience.outcomes, review._headline())
    else:
        print_written(review.ranking().head(_MOST_ROWS), review._headline())
    print_written(review.roll_forward().tail(_MOST_ROWS), "Roll-forward of the reserve")
    say("\n" + "\n".join(f"- {note}" for note in review.notes))


def facts(review: Review) -> dict[str, Any]:
    found: dict[str, Any] = {"roll_forward": review.roll_forward(), "notes": review.notes}
    found["findings"] = review.findings
    if review.experience is not None:
        return found | {
            "outcomes": review.experience.outcomes,
            "movement": review.experience.movement,
        }
    lines = [{"line": name, **experience_facts(each)} for name, each in review.experiences.items()]
    return found | {"ranking": review.ranking(), "lines": lines}
