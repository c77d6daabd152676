"""A caution or a note, with a code that a script can filter on. docs/cautions.md lists them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import compress
from typing import Literal, TypedDict

Level = Literal["caution", "note"]


@dataclass(frozen=True)
class Finding:
    """Something that the reader of a result should know.

    Attributes:
        code: Its kind, such as "no_tail". A code keeps its meaning from release to release.
        level: "caution" for what could make the answer wrong, or "note" for how it was reached.
        where: The place that it is about, such as "origin 1997". It is empty for the whole result.
        text: The sentence. Its wording may change.
    """

    code: str
    level: Level
    where: str
    text: str

    def __str__(self) -> str:
        return self.text


def caution(code: str, text: str, where: str = "") -> Finding:
    return Finding(code, "caution", where, text)


def note(code: str, text: str, where: str = "") -> Finding:
    return Finding(code, "note", where, text)


# Places, for `where`. A sentence cuts a long list short, but these name every one.


def _several(kind: str, labels: Iterable[object], form: str = "{}") -> str:
    names = [str(label) for label in labels]
    plural = "s" if len(names) > 1 else ""
    return f"{kind}{plural} {form.format(', '.join(names))}"


def at_origins(origins: Iterable[object], chosen: Iterable[object] | None = None) -> str:
    """As in "origins 1996, 1997". `chosen` is true for each one to name; by default, all."""
    return _several("origin", origins if chosen is None else compress(origins, chosen))


def at_ages(ages: Iterable[object]) -> str:
    return _several("age", ages, "{} months")


def at_links(ages: Iterable[object]) -> str:
    """A link is named by the age that it starts from."""
    return _several("link", ages, "from {} months")


def at_diagonals(labels: Iterable[object]) -> str:
    return _several("diagonal", labels)


def under(name: str, findings: Iterable[Finding]) -> list[Finding]:
    """Those of one line, segment or model, as the whole gives them. The name may be empty."""
    if not name:
        return list(findings)
    named = []
    for finding in findings:
        where = f"{name}: {finding.where}" if finding.where else name
        named.append(replace(finding, where=where, text=f"{name}: {finding.text}"))
    return named


# Between findings and the plain sentences that `cautions` and `notes` hold.


def of_level(findings: Iterable[Finding], level: Level) -> list[Finding]:
    return [finding for finding in findings if finding.level == level]


def sentences(findings: Iterable[Finding], level: Level | None = None) -> list[str]:
    """The text of each, or of each at one level."""
    return [finding.text for finding in findings if level in (None, finding.level)]


def once(findings: Iterable[Finding]) -> list[Finding]:
    """Without those that repeat an earlier one's sentence at the same level."""
    first: dict[tuple[Level, str], Finding] = {}
    for finding in findings:
        first.setdefault((finding.level, finding.text), finding)
    return list(first.values())


def as_findings(
    said: Iterable[str | Finding], level: Level, known: Iterable[Finding] = ()
) -> list[Finding]:
    """Findings and plain sentences, all as findings at this level.

    A sentence that was taken from one of those `known` gets its code and its place back. Any other
    is the user's own.
    """
    sources = {finding.text: finding for finding in known}
    findings = []
    for item in said:
        if isinstance(item, Finding):
            findings.append(replace(item, level=level))
        elif item in sources:
            findings.append(replace(sources[item], level=level))
        elif level == "caution":
            findings.append(caution("own_caution", str(item)))
        else:
            findings.append(note("own_note", str(item)))
    return findings


class Noted(TypedDict):
    notes: tuple[str, ...]
    _findings: tuple[Finding, ...]


def noted(*findings: Finding) -> Noted:
    """The arguments of a dataclass whose `notes` are sentences: `Estimate(**noted(...))`.

    Its `findings` are then `as_findings(notes, "note", _findings)`, so that `dataclasses.replace`
    keeps the code of each note that it keeps.
    """
    return {"notes": tuple(sentences(findings)), "_findings": findings}


# In saved files.


def as_records(findings: Iterable[Finding]) -> list[dict[str, str]]:
    return [asdict(finding) for finding in findings]


def from_records(records: Iterable[Mapping[str, str]]) -> list[Finding]:
    findings = []
    for record in records:
        level: Level = "caution" if record["level"] == "caution" else "note"
        findings.append(Finding(record["code"], level, record["where"], record["text"]))
    return findings


def restored(said: list[str], level: Level, records: Iterable[Mapping[str, str]]) -> list[Finding]:
    """A file's sentences, with the codes in its `records`. An earlier release saved none."""
    uncoded = [note("from_old_file", text) for text in said]
    return as_findings(said, level, [*uncoded, *from_records(records)])
