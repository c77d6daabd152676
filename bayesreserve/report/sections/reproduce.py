"""What is needed to get the same draws again."""

from typing import Any

from bayesreserve import models
from bayesreserve.core.errors import InputError
from bayesreserve.report import _html as html
from bayesreserve.results import CompanyFit, Fit
from bayesreserve.storage.specs import Spec, is_company, spec_text


def spec_blocks(spec: Spec) -> list[Any]:
    try:
        text = spec_text(spec)
    except InputError as error:
        return [html.paragraph(f"{error} The seed is {spec.seed}."), html.code(repr(spec.model))]
    if spec.model.name not in (*models.names(), models.Blend.name):
        how = "define the model's class, and fit the model of bayesreserve.load_spec() with them"
        words = f"These are the settings. Save them as analysis.toml, {how}."
        return [html.paragraph(words), html.code(text)]
    has_data = spec.data.keys() & {"file", "example"} or any(
        "data" in line for line in spec.lines.values()
    )
    file = "" if has_data else "FILE "
    command = f"bayesreserve fit {file}--spec analysis.toml"
    words = "Save this spec as analysis.toml, and run the command in its first line."
    if not has_data:
        words += " FILE holds the data above, and may be the saved fit."
        if is_company(spec):
            words += " Any other file needs --by, with the column of lines."
    return [html.paragraph(words), html.code(f"# {command}\n{text}")]


def section(result: Fit | CompanyFit, spec: Spec) -> html.Section:
    fit = result if isinstance(result, Fit) else next(iter(result.fits.values()))
    versions = ", ".join(f"{name} {number}" for name, number in fit.versions.items())
    words = f"The same seed and software give the same draws. This fit used {versions}."
    return html.Section("To reproduce", [*spec_blocks(spec), html.paragraph(words)])
