"""Loading a model."""

import reprlib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from os import PathLike
from pathlib import Path

from saserver import loading
from saserver.diagnostics import Diagnostic, File, ModelError, error
from saserver.distributions.data.arrays import samples_of
from saserver.loading import Source
from saserver.model import properties
from saserver.model.expressions import TRUE
from saserver.model.settings import converted
from saserver.options import Options
from saserver.statespace.blocked_actions import blocked_actions


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """A model without errors, from `load` or `loads`. In a notebook it shows as its diagram."""

    _source: Source

    @property
    def text(self) -> str:
        """The model in the `.sa` language, even if it was read from JANI or PRISM."""
        return self._source.as_sa

    @property
    def properties(self) -> tuple[str, ...]:
        """The names of the model's properties."""
        return tuple(each.name for each in self._source.analysis.properties)

    @property
    def constants(self) -> dict[str, int | Fraction | bool]:
        """The values of the top-level constants, by name."""
        return dict(self._source.model.constants)

    @property
    def unit(self) -> str | None:
        """What a bare time means, such as "ms", if the model says so."""
        return self._source.model.unit

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The warnings that `saserver lint` gives."""
        blocked = self._source.analysis.sifted(blocked_actions(self._source.model.network))
        return (*self._source.select(names=()).diagnostics, *blocked)

    def with_constants(self, **constants: object) -> "Model":
        """Returns a copy with other values for top-level constants, such as `K=20`. Data files are read anew."""
        return _sound(with_constants(self._source, constants))

    def with_samples(self, samples: Mapping[str, object] | None = None, /, **more: object) -> "Model":
        """Returns a copy in which these clocks draw from arrays of delays, as in `rtt=array` or {"Link.rtt": array}.

        An array takes the place of the clock's distribution. Its shift, its truncation and its speed stay.
        """
        return _sound(_with_samples(self._source, _named_arrays(samples) | more))

    def to_svg(self) -> str:
        """The diagram of `saserver draw`."""
        from saserver.report.diagram import diagram

        return diagram(self.text)

    def __repr__(self) -> str:
        name = f" {self._source.path.name}" if self._source.path else ""
        return f"<Model{name} with properties: {', '.join(self.properties) or 'none'}>"

    def _repr_svg_(self) -> str | None:
        try:
            return self.to_svg()
        except ModelError:  # It is too large to draw, or pygraphviz is missing.
            return None


def load(
    path: str | PathLike[str],
    constants: Mapping[str, object] | None = None,
    properties: str | PathLike[str] | None = None,
    samples: Mapping[str, object] | None = None,
) -> Model:
    """Reads the `.sa`, JANI or PRISM file at `path`.

    `constants` replaces the values of top-level constants, as in {"K": 20}. `properties` is the file with those of a
    PRISM model. `samples` is as for `Model.with_samples`. Raises ModelError if a file cannot be read or the model has
    errors.
    """
    source = loading.read(Path(path), named(constants), properties=None if properties is None else Path(properties))
    return _sound(_with_samples(replace(source, path=Path(path).absolute()), _named_arrays(samples)))


def loads(
    text: str,
    constants: Mapping[str, object] | None = None,
    path: str | PathLike[str] | None = None,
    properties: str | None = None,
    samples: Mapping[str, object] | None = None,
) -> Model:
    """Reads a model from `text`, as if it were saved at `path`: by default a `.sa` file in the current folder.

    `path` decides the format, and where data files are looked for. `constants` and `samples` are as for `load`, and
    `properties` is the text of a PRISM model's properties. Raises ModelError if the model has errors.
    """
    if not isinstance(text, str):
        raise TypeError(f"A model's text is a str, not {type(text).__name__}. To read a file, use `load`.")
    if not isinstance(properties, str | None):
        raise TypeError(f"Give the text of the properties as a str, not {type(properties).__name__}.")
    place, file = Path(path or "model.sa").absolute(), None if properties is None else File("properties", properties)
    source = Source(text.removeprefix("\ufeff"), place, named(constants), properties=file)
    return _sound(_with_samples(source, _named_arrays(samples)))


def _with_samples(source: Source, samples: Mapping[str, object]) -> Source:
    """The model keeps a copy of each array, so that a later change to the array does not reach it."""
    copies = dict(source.samples)
    for name, array in samples.items():
        try:
            copies[name] = samples_of(array)
        except ModelError as fault:
            message = f"The samples of `{name}` do not fit. {fault.diagnostics[0].message}"
            raise error("invalid-distribution", message) from None
    return replace(source, samples=copies) if samples else source


def _named_arrays(samples: Mapping[str, object] | None) -> dict[str, object]:
    return named(samples, "clocks", '{"rtt": array}')


def _sound(source: Source) -> Model:
    source.select(names=()).sound()
    return Model(source)


def with_constants(source: Source, constants: Mapping[str, object]) -> Source:
    return replace(source, constants={**source.constants, **constants})


def named(
    constants: Mapping[str, object] | None, kind: str = "constants", example: str = '{"K": 20}'
) -> dict[str, object]:
    try:
        given = dict(constants or {})
    except (TypeError, ValueError):
        given = None
    if given is None or not all(isinstance(name, str) for name in given):
        raise TypeError(f"Give the {kind} by their names, as in {example}, not as {reprlib.repr(constants)}.")
    return given


def source_of(model: Model) -> Source:
    if not isinstance(model, Model):
        raise TypeError(f"Give a model from saserver.load or saserver.loads, not a {type(model).__name__}.")
    return model._source


def overrides(source: Source, options: Mapping[str, object]) -> dict[str, object]:
    """The options that a call was given. Raises ModelError if one is none, or does not fit."""
    model, known = source.model, {each.name for each in fields(Options)}
    for name, _ in model.constants:
        if name in options and name not in known:
            remedy = f"Give it with `model.with_constants({name}={reprlib.repr(options[name])})`."
            raise error("unknown-name", f"`{name}` is a constant of the model, and no option. {remedy}")
    settings = converted(options, model.unit)
    Options().updated(settings)
    return settings


def asked(source: Source, names_or_formulas: Iterable[str] | None) -> list[str]:
    """What a call on several properties was given: by default, the names of all."""
    if names_or_formulas is None:
        return [each.name for each in source.analysis.properties]
    if not isinstance(names_or_formulas, Iterable):
        raise TypeError(f"Give a property's name or a formula as a str, not {type(names_or_formulas).__name__}.")
    return list(dict.fromkeys(names_or_formulas))


def selected(source: Source, name_or_formula: str, under: str | None) -> tuple[properties.Model, properties.Property]:
    """Looks up a property, or parses a formula.

    A single word is taken as a name, since a formula is seldom one word.
    """
    if not isinstance(name_or_formula, str):
        raise TypeError(f"Give a property's name or a formula as a str, not {type(name_or_formula).__name__}.")
    _require_name(under)
    text = unicodedata.normalize("NFC", name_or_formula.strip())
    is_name = text.isidentifier() or any(each.name == text for each in source.analysis.properties)
    model, (checked,) = (source.select([text], None, under) if is_name else source.select(None, text, under)).sound()
    return model, checked


def selected_or_true(
    source: Source, name_or_formula: str | None, under: str | None
) -> tuple[properties.Model, properties.Property]:
    """If no property is named, the claim `true` takes its place and carries the adversary."""
    if name_or_formula is not None:
        return selected(source, name_or_formula, under)
    _require_name(under)
    model = source.model
    return model, properties.Property("formula", properties.Initially(TRUE), loading.adversary_named(model, under))


def _require_name(under: object) -> None:
    if not isinstance(under, str | None):
        raise TypeError(f"Give `under` an adversary's name as a str, not {type(under).__name__}.")
