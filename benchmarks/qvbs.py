"""The Quantitative Verification Benchmark Set beside Storm in sound mode. It needs `stormpy`, and a system with `fork`.

    python -m benchmarks.qvbs CLONE [--only MODEL ...] [--types ctmc ma dtmc mdp] [--keep FILE] [--details]

CLONE is a clone of ahartmanns/qcomp, with or without a work tree. Each property is checked from the file to the value,
to 1e-6, in a forked process that has both tools loaded. Times are processor times.
"""

import argparse
import json
import math
import multiprocessing
import os
import resource
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import stormpy

import saserver
from benchmarks.qvbs_instances import Question, folder_of, questions

PRECISION, OUR_SECONDS, STORM_SECONDS = 1e-6, 15, 10
# Before the forks, each tool checks these tiny models, and so loads what it loads on first use.
FIRST_USE: list[tuple[str, str | None, dict[str, float]]] = [
    ("ma/erlang/erlang.jani", None, {"K": 2, "R": 1, "TIME_BOUND": 0.25}),
    ("ctmc/tandem/tandem.jani", None, {"c": 2, "T": 1, "t": 1}),
    ("dtmc/brp/brp.prism", "dtmc/brp/brp.props", {"N": 1, "MAX": 1}),
]


class Run(NamedTuple):
    """A verdict has the bounds 0 or 1. `remark` says why there are no guaranteed bounds of the wanted width."""

    seconds: float
    lower: float = math.nan
    upper: float = math.nan
    remark: str = ""


class Comparison(NamedTuple):
    question: Question
    ours: Run
    storm: Run

    @property
    def is_shared(self) -> bool:
        return not self.ours.remark and not self.storm.remark

    @property
    def is_slow(self) -> bool:
        return self.is_shared and self.ours.seconds > 5 * self.storm.seconds + 0.1

    @property
    def is_wrong(self) -> bool:
        lower, upper = self.question.published or (-math.inf, math.inf)
        return self.ours.upper < lower or upper < self.ours.lower

    @property
    def differs(self) -> bool:
        """Tells whether our bounds miss Storm's value by more than its precision."""
        slack = 2 * PRECISION * max(1, abs(self.storm.lower)) if math.isfinite(self.storm.lower) else 0
        return self.ours.upper < self.storm.lower - slack or self.storm.upper + slack < self.ours.lower


def by_saserver(question: Question) -> tuple[float, float, str]:
    model = saserver.load(question.path, question.constants, question.properties)
    result = saserver.check(model, question.name, precision=PRECISION, timeout=OUR_SECONDS, jobs=1)
    figures = (*result.probabilities, *result.values)
    if not all(figure.guaranteed for figure in figures):
        return math.nan, math.nan, "only simulated"
    if result.verdict:
        lower, upper = float(result.verdict == "holds"), float(result.verdict != "violated")
    else:
        lower, upper = (figures[0].lower, figures[0].upper) if figures else (math.nan, math.nan)
    return lower, upper, result.reason or ""


def by_storm(question: Question) -> tuple[float, float, str]:
    if question.properties:
        model = stormpy.parse_prism_program(question.path)
        wanted = stormpy.parse_properties(question.properties.read_text("utf-8"), model)
        wanted = [each for each in wanted if each.get_name() == question.name]
    else:
        model, wanted = stormpy.parse_jani_model(question.path, property_filter=[question.name])
    model, wanted = stormpy.instantiate_constants(model, question.settings, wanted)
    built = stormpy.build_model(model, wanted)
    found = stormpy.model_checking(built, wanted[0], only_initial_states=True, environment=stormpy.environments.sound())
    values = [float(found[state]) for state in built.initial_states]
    return min(values), max(values), ""


Tool = Callable[[Question], tuple[float, float, str]]


def _in_child(tool: Tool, question: Question, seconds: int, parent: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Storm prints its warnings there.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    start = time.process_time()
    try:
        found = tool(question)
    except Exception as fault:
        found = math.nan, math.nan, f"refused: {str(fault).replace(str(question.path.parent), '')}"
    parent.send(Run(time.process_time() - start, *found))


def forked(tool: Tool, question: Question, seconds: int) -> Run:
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=_in_child, args=(tool, question, seconds, theirs))
    child.start()
    child.join()
    return ours.recv() if ours.poll() else Run(seconds, remark=f"crashed, or stopped after {seconds} s")


def first_use(folder: Path) -> None:
    for model, properties, constants in FIRST_USE:
        path, listed = folder / model, folder / properties if properties else None
        for each in json.loads(path.with_suffix(".jani").read_text("utf-8-sig"))["properties"]:
            for tool in (by_saserver, by_storm):
                tool(Question("", "", path, listed, constants, each["name"], None))


def compared(asked: list[Question], kept: Path | None, skips_unanswered: bool) -> Iterator[Comparison]:
    """Storm's runs are read from the file `kept` where it has them, and added to it."""
    known: dict[str, Any] = json.loads(kept.read_text("utf-8")) if kept and kept.exists() else {}
    for question in asked:
        if question.title not in known:
            known[question.title] = forked(by_storm, question, STORM_SECONDS)
            if kept:
                kept.write_text(json.dumps(known), "utf-8")
        storm = Run(*known[question.title])
        if not (skips_unanswered and storm.remark):
            yield Comparison(question, forked(by_saserver, question, 2 * OUR_SECONDS), storm)


def line(found: Comparison) -> str:
    question, ours, storm = found
    marks = ["**wrong**"] * found.is_wrong + ["**slow**"] * found.is_slow
    marks += [f"Storm has {storm.lower:.9g}"] * found.differs
    remarks = "; ".join(filter(None, [*marks, ours.remark[:200], storm.remark and f"Storm: {storm.remark[:60]}"]))
    cells = [question.title, f"{ours.lower:.9g}", f"{ours.seconds:.3f}", f"{storm.seconds:.3f}", remarks]
    return "| " + " | ".join(" ".join(cell.replace("|", "\\|").split()) for cell in cells) + " |"


def summary(name: str, group: list[Comparison], most: float) -> tuple[str, bool]:
    """Returns a row of the table, and whether it meets the targets. `most` is the target for the geometric mean."""
    count = Counter(
        properties=len(group),
        guaranteed=sum(not each.ours.remark for each in group),
        storm=sum(not each.storm.remark for each in group),
        only_storm=sum(bool(each.ours.remark) and not each.storm.remark for each in group),
        wrong=sum(each.is_wrong for each in group),
        slow=sum(each.is_slow for each in group),
    )
    ratios = [each.ours.seconds / each.storm.seconds for each in group if each.is_shared] or [math.inf]
    mean = statistics.geometric_mean(ratios)
    is_met = mean <= most and not count["wrong"] and (most > 1 or not count["only_storm"] + count["slow"])
    cells = [name, *count.values(), f"{mean:.2f}", f"{most:g}", "met" if is_met else "**missed**"]
    return "| " + " | ".join(map(str, cells)) + " |", is_met


def report(found: list[Comparison]) -> bool:
    discrete = [each for each in found if each.question.kind in ("dtmc", "mdp")]
    groups = [
        ("`ctmc` and `ma`", [each for each in found if each.question.kind in ("ctmc", "ma")], 1),
        ("`dtmc` and `mdp`, from JANI", [each for each in discrete if not each.question.properties], 1.5),
        ("`dtmc` and `mdp`, from PRISM", [each for each in discrete if each.question.properties], 1.5),
    ]
    rows = [summary(*group) for group in groups if group[1]]
    heads = ["Models", "Properties", "Guaranteed", "Storm answers", "Only Storm", "Wrong", "Over 5 times plus 0.1 s"]
    heads += ["Time over Storm's", "Target", ""]
    print("", f"| {' | '.join(heads)} |", "| --- " * len(heads) + "|", *(row for row, _ in rows), sep="\n")
    return all(is_met for _, is_met in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clone", type=Path)
    parser.add_argument("--only", nargs="+", metavar="MODEL")
    parser.add_argument("--types", nargs="+", default=["ctmc", "ma", "dtmc", "mdp"])
    parser.add_argument("--keep", type=Path, metavar="FILE", help="keep Storm's runs there, and do not repeat them")
    parser.add_argument("--answered", action="store_true", help="leave out what Storm does not answer")
    parser.add_argument("--details", action="store_true", help="list every property, and not only those with a remark")
    given, found = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = folder_of(given.clone, Path(scratch))
        first_use(folder)
        print("| Property | Lower bound | saserver, s | Storm, s | Remarks |", "| --- " * 5 + "|", sep="\n", flush=True)
        for each in compared(list(questions(folder, given.types, given.only)), given.keep, given.answered):
            found.append(each)
            if given.details or each.ours.remark or each.is_wrong or each.is_slow or each.differs:
                print(line(each), flush=True)
    return int(not report(found))


if __name__ == "__main__":
    sys.exit(main())
