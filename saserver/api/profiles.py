"""Where the time goes."""

from dataclasses import dataclass

from saserver.api.markup import preformatted
from saserver.api.models import Model, overrides, selected_or_true, source_of
from saserver.report import profile_text
from saserver.runs import profiling


@dataclass(frozen=True, kw_only=True, repr=False)
class Profile(profiling.Profile):
    """The figures of a model's `locations`, `edges` and `variables`. It prints as `saserver profile` does."""

    def __repr__(self) -> str:
        kind = "guaranteed" if self.guaranteed else "statistical"
        return f"<Profile {f'until {self.until}' if self.until else 'of the long run'}, {kind}>"

    def __str__(self) -> str:
        return "\n".join(words for words, _ in profile_text.lines(self))

    def _repr_html_(self) -> str:
        return preformatted(str(self))


def profile(
    model: Model,
    name_or_formula: str | None = None,
    *,
    under: str | None = None,
    steps: int | None = None,
    **options: object,
) -> Profile:
    """Profiles the long run or, with a property that has a path, the time until that is settled.

    `steps` is about how many to sample, over all runs. The options that count are `seed`, `runs`, `confidence` and
    `timeout`, and `engine="simulation"`, which makes every figure statistical.
    """
    source = source_of(model)
    checkable, checked = selected_or_true(source, name_or_formula, under)
    asked = None if name_or_formula is None else checked
    return Profile(**vars(profiling.profile(checkable, asked, checked.adversary, overrides(source, options), steps)))
