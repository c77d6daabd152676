"""For asserting the code and the place of a caution or a note."""


def places_of(code, source, level=None):
    """The `where` of each finding with this code, in a result or in a list of findings."""
    findings = getattr(source, "findings", source)
    return [each.where for each in findings if each.code == code and level in (None, each.level)]


def cautions_in(source):
    """The code and the place of each caution."""
    findings = getattr(source, "findings", source)
    return [(each.code, each.where) for each in findings if each.level == "caution"]


def places_in_json(code, facts):
    return [each["where"] for each in facts["findings"] if each["code"] == code]
