"""What the labels of a closed-form check mean to a reviewer. It changes only what is shown."""

import re

# The parts of the default model's deviation from the industry, each of several components.
_EFFECTS = {
    "lasting": "own pattern by age",
    "slope": "own speed of development",
    "level": "response to the amount to date",
    "calendar": "calendar-year effect",
    "drift": "change in claims handling",
    "departure": "gap from industry pattern",
}
_EFFECT = re.compile(rf"^(paid|reported): ({'|'.join(_EFFECTS)}) (\d+)")
_CHECKED = {
    "beside fresh futures": "beside a second simulation",
    "β at": "log share developed at",
    "sizes: ": "before signs or shifts: ",
    "_": " ",
}


def checked(label: str) -> str:
    """A row of a closed-form check."""
    label = _EFFECT.sub(lambda found: f"{found[1]}: {_EFFECTS[found[2]]}, part {found[3]}", label)
    for ours, theirs in _CHECKED.items():
        label = label.replace(ours, theirs)
    return label
