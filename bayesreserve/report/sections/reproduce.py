"""What is needed to get the same draws again."""

from collections.abc import Mapping
from typing import Any

from bayesreserve import models
from bayesreserve.errors import InputError
from bayesreserve.report import _html as html
from bayesreserve.results import Fit
from bayesreserve.storage.specs import Spec, spec_text


def spec_blocks(spec: Spec) -> list[Any]:
    try:
        text = spec_text(spec)
    except InputError as error:
        return [html.paragraph(f"{error} The seed is {spec.seed}."), html.code(repr(spec.model))]
    if spec.model.name not in models.names():
        how = "define the model's class, and fit the model of bayesreserve.load_spec() with them"
        words = f"These are the settings. Save them as analysis.toml, {how}."
        return [html.paragraph(words), html.code(text)]
    command = f"bayesreserve fit {'' if spec.data else 'FILE '}--spec analysis.toml"
    words = "Save this spec as analysis.toml, and run the command in its first line."
    if not spec.data:
        words += " FILE holds the data above."
    return [html.paragraph(words), html.code(f"# {command}\n{text}")]


def section(fit: Fit, data: Mapping[str, Any]) -> html.Section:
    names = ("draws", "chains", "tune", "target_accept")
    sampler = {name: getattr(fit.settings, name) for name in names}
    spec = Spec(fit.model, data, fit.settings.seed, sampler)  # type: ignore[arg-type]
    versions = ", ".join(f"{name} {number}" for name, number in fit.versions.items())
    words = f"The same seed and software give the same draws. This fit used {versions}."
    return html.Section("To reproduce", [*spec_blocks(spec), html.paragraph(words)])
