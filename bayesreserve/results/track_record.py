"""How often each paper's model has had a range that came true. benchmarks/methods.py writes it."""

import json
from collections.abc import Iterable
from pathlib import Path

from bayesreserve.core.findings import Finding, note

TRACK_RECORD = Path(__file__).with_name("track_record.json")


def track_record(models: Iterable[str]) -> list[Finding]:
    """A note for each of these models that has been measured."""
    records = json.loads(TRACK_RECORD.read_text(encoding="utf-8"))
    said = []
    for model in dict.fromkeys(models):
        if model in records:
            plain, systemic = records[model]["plain"], records[model]["systemic"]
            text = (
                f"In back-tests of US insurers' payments, the 90% range of {model} at its defaults "
                f"held {plain['held']:.0%} of outcomes, and {plain['above']:.1%} passed its 99.5% "
                f'point. With systemic="industry", the figures were {systemic["held"]:.0%} and '
                f"{systemic['above']:.1%}."
            )
            said.append(note("track_record", text, model))
    return said
