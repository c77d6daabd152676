"""What could make the answer wrong. It opens every page."""

from collections.abc import Sequence

from bayesreserve.report import _html as html

_MOST_OPEN = 8


def section(cautions: Sequence[str]) -> html.Section | None:
    blocks = [html.caution(words) for words in cautions[:_MOST_OPEN]]
    if rest := cautions[_MOST_OPEN:]:
        blocks.append(html.folded(f"{len(rest):,} more", html.bullets(rest)))
    return html.Section("Cautions", blocks) if blocks else None
