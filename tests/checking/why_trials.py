"""Holds `plan` and its drafts against `check`. For a long run: python -m tests.checking.why_trials SEEDS [FILE…]"""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random

from saserver import checking, loading
from saserver.checking import why
from saserver.diagnostics import ModelError
from tests.random_models.generator import Features, model_text

MEASURES = ("bounded", "unbounded", "long run", "reward until", "quantile")


def random_source(seed):
    random = Random(seed)
    features = Features(
        MEASURES,
        laws=random.choice(("polynomial", "exponential", "mixed", "named")),
        open_choices=random.random() < 0.3,
        automata=random.choice((1, 2)),
        surviving=random.random() < 0.7,
    )
    return loading.Source(model_text(random, features))


def compared(source, name, **options):
    """Returns the engines on which the two agree, or why there is nothing to compare."""

    def read(text):
        model, (checked,) = replace(source, text=text).select([name]).sound()
        return model, checked

    result, drafts = checking.check(*read(source.text), options), []
    try:
        plan = why.plan(*read(source.text), options, on_draft=drafts.append)
    except ModelError:
        assert result.failed
        return "fault"
    if result.failed:
        assert not plan.guaranteed
        return "fault"
    if result.timed_out:
        return "timed out"
    engines = [each.used and each.used.engine for each in plan.queries]
    assert plan.guaranteed == result.guaranteed
    if result.guaranteed or not result.search:
        assert sorted(engines) == sorted(each.engine for each in (*result.probabilities, *result.values))
        assert plan.shortfall == (result.reason if result.guaranteed else None)
    for query in plan.queries:
        assert query.used is next(each for each in query.methods if each.obstacle is None)
    for draft in drafts:
        assert not draft.guaranteed
        for early, late in () if result.search else zip(draft.queries, plan.queries, strict=True):
            assert early.used is None or early.used.name == late.used.name
            assert late.used.name not in [each.name for each in early.methods if each.state == "does not apply"]
    return ", ".join(dict.fromkeys(engines))


if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[1])):
        for each in (source := random_source(seed)).analysis.properties:
            try:
                tally[compared(source, each.name, timeout=2, precision=0.002)] += 1
            except AssertionError as fault:
                fault.add_note(f"Seed {seed}:\n{source.text}")
                raise
    for path in sys.argv[2:]:
        for each in (source := loading.read(Path(path))).analysis.properties:
            print(path, each.name, outcome := compared(source, each.name, runs=200), flush=True)
            tally[outcome] += 1
    print(dict(tally))
