"""The names of lines of business."""

import re

_SYNONYMS = {
    "comauto": "commercial_auto",
    "ppauto": "private_passenger_auto",
    "personal_auto": "private_passenger_auto",
    "wkcomp": "workers_compensation",
    "workers_comp": "workers_compensation",
    "othliab": "other_liability",
    "general_liability": "other_liability",
    "medmal": "medical_malpractice",
    "prodliab": "products_liability",
    "product_liability": "products_liability",
}


def line_key(line: str | None) -> str:
    """The name under which a line's industry figures are kept."""
    key = re.sub(r"\W+", "_", str(line or "").lower().replace("'", "")).strip("_")
    return _SYNONYMS.get(key, key)
