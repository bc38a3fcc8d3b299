import dataclasses
import json
import math
import pickle
import subprocess
import sys
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest

import saserver
from saserver import api, cli
from tests.support import EXAMPLES

RACE = """
const limit = 2
clock x ~ uniform(0, limit)
clock y ~ uniform(0, 4)
initial location s { set x, y; on x: win -> won; on x: pass -> lost; on y: lose -> lost }
location won
location lost
adversary eager { prefer win }
property wins: P>=0.7 [F won] under eager
"""


def codes(fault):
    return [found.code for found in fault.value.diagnostics]


def test_it_gives_the_terminals_answer(capsys):
    path = EXAMPLES / "packet.sa"
    cli.main(["check", str(path), "--json", "--precision", "1e-5"])
    printed = json.loads(capsys.readouterr().out)["files"][0]["properties"]
    model = saserver.load(path)
    results = [saserver.check(model, name, precision=1e-5).to_json() for name in model.properties]
    assert [{**each, "seconds": 0} for each in results] == [{**each, "seconds": 0} for each in printed]


def test_a_result_is_frozen_and_has_the_fields_of_the_json():
    result = saserver.check(saserver.loads(RACE), "wins", engine="region")
    (part,) = result.probabilities
    assert (result.name, result.verdict, part.exact) == ("wins", "holds", Fraction(3, 4))
    assert (getattr(part, "pass"), part.fail, part.error, result.lower) == (0.75, 0.25, 0, 0.75)
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.verdict = "violated"


def test_formulas_adversaries_and_constants():
    model = saserver.loads("\ufeff" + RACE.replace("\n", "\r\n"), {"limit": 0.4})
    assert model.constants == {"limit": Fraction(2, 5)}
    free = saserver.check(model, "P=? [F won]", engine="region")
    assert (free.probabilities[0].min.exact, free.probabilities[0].max.exact) == (0, Fraction(19, 20))
    assert [found.code for found in free.diagnostics] == ["open-choice"]
    fair = saserver.check(model.with_constants(limit=np.int64(4)), "P=? [F won]", under="uniform", engine="region")
    assert fair.probabilities[0].exact == Fraction(1, 4)


@pytest.mark.parametrize(
    ("call", "code", "words"),
    [
        (lambda model: saserver.check(model, "winz"), "unknown-name", "Did you mean `wins`"),
        (lambda model: saserver.check(model, "P=? [F wno]"), "unknown-name", "column 8"),
        (lambda model: saserver.check(model, "wins", precison=1), "unknown-name", "precision"),
        (lambda model: saserver.check(model, "wins", delta=-1), "invalid-value", "positive"),
        (lambda model: saserver.check(model, "wins", under="eagre"), "unknown-name", "`eager`"),
        (lambda model: model.with_constants(limt=3), "unknown-name", "limit"),
        (lambda model: saserver.loads("initial location s { on x -> s }"), "unknown-name", "1:25"),
        (lambda model: saserver.load("no such file.sa"), "unreadable-file", "no such file.sa"),
        (lambda model: saserver.Stepper(model).step("fly"), "invalid-call", "win"),
        (lambda model: saserver.trace(model, until="soon"), "invalid-value", "soon"),
    ],
)
def test_a_fault_is_a_model_error_with_its_remedy(call, code, words):
    with pytest.raises(saserver.ModelError, match=words) as fault:
        call(saserver.loads(RACE))
    assert code in codes(fault)


def test_a_fault_that_only_a_check_finds_is_raised():
    model = saserver.loads("var n: 0..1 = 0\ninitial location s { on rate(1) -> s do n := n + 1 }")
    with pytest.raises(saserver.ModelError) as fault:
        saserver.check(model, "S=? [n = 1]")
    assert codes(fault) == ["out-of-range"]


def test_a_curve_encloses_the_distribution_function():
    model = saserver.loads("initial location s { on rate(2) -> done }\nlocation done")
    band = saserver.curve(model, "P=? [F<=3 done]")
    truth = -np.expm1(-2 * band.times)
    assert (band.times[0], band.times[-1]) == (0, 3)
    assert np.all(band.lower <= truth + 1e-15) and np.all(truth <= band.upper + 1e-15)
    assert np.median(band.upper - band.lower) < 1e-3


def test_a_sweep_has_an_axis_for_each_constant_and_survives_a_bad_value():
    table = saserver.sweep(saserver.loads(RACE), "wins", {"limit": np.array([-1, 1, 2.5])}, engine="region")
    assert math.isnan(table.lower[0]) and table.results[0].failed
    assert table.lower[1:].tolist() == table.upper[1:].tolist() == [1 - 1 / 8, 1 - 2.5 / 8]
    assert [row["verdict"] for row in table.to_records()] == ["error", "holds", "violated"]


def test_a_run_can_be_sampled_or_steered():
    model = saserver.loads(RACE)
    sampled = {saserver.trace(model, under="eager", seed=seed).steps[1].action for seed in range(20)}
    assert sampled == {"win", "lose"}
    stepper = saserver.Stepper(model, "wins")
    assert {step.action for step in stepper.choices} == {"win", "pass", "lose"}
    assert stepper.step("lose").locations == {"": "lost"} and stepper.run.satisfies is False
    stepper.undo()
    stepper.step("win")
    assert stepper.run.satisfies is True


def test_a_models_text_stays_text_in_a_notebook():
    model = saserver.loads(RACE + "property both: [F<1 won] > 0.1 & [F<2 lost] < 0.9")
    shown = [
        saserver.check(model, "both")._repr_html_().replace("<br>", "<br/>"),
        saserver.sweep(model, "both", {"limit": [1, 2]})._repr_html_(),
        saserver.trace(model, under="eager")._repr_html_(),
        saserver.curve(model, "both")._repr_svg_(),
        model._repr_svg_(),
    ]
    texts = ["".join(ElementTree.fromstring(markup).itertext()) for markup in shown]
    assert "F<1 won" in texts[0] and "F<1 won" in texts[3] and "lost" in texts[4]


def test_importing_loads_no_engine():
    script = "import sys, saserver; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
    assert saserver.__all__ == api.__all__


def test_a_script_without_a_main_guard_can_simulate_in_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import psutil, saserver\nprint('started')\n"
        "from saserver.engines.simulation import sampler\nsampler._WORTH_WORKERS_SECONDS = 0\n"
        f"result = saserver.check(saserver.loads({RACE!r}), 'wins', engine='simulation', runs=500_000, jobs=2)\n"
        "print(result.verdict, len(psutil.Process().children()))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("started\nholds 2\n", "")


def test_a_property_is_named_by_a_string():
    with pytest.raises(TypeError, match="name or a formula"):
        saserver.check(saserver.loads(RACE), 3)


def test_a_model_keeps_its_samples_and_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = 'const k = 1; clock x ~ empirical("d.csv")\ninitial location a { set x; on x -> b }\nlocation b'
    (tmp_path / "m.sa").write_text(text, "utf-8")
    models = []
    for low in range(1, 81):  # more than the caches hold
        (tmp_path / "d.csv").write_text(f"{low}\n{low + 2}\n")
        models.append(saserver.load("m.sa"))
    monkeypatch.chdir(tmp_path.parent)
    assert saserver.check(models[0], "T=? [F b]").value.exact == 2
    assert saserver.check(models[-1].with_constants(k=2), "T=? [F b]").value.exact == 81


def test_a_reward_has_no_tail_and_a_run_no_negative_length():
    model = saserver.loads(RACE + "reward spent { when s: 5 }")
    with pytest.raises(saserver.ModelError, match="Only a probability"):
        saserver.curve(model, "R{spent}=? [C<=1]").figure(tail=True)
    with pytest.raises(saserver.ModelError, match="`steps`"):
        saserver.trace(model, steps=-1)


@pytest.mark.parametrize("bound", ["<=3", "<3"])
def test_a_lattice_curve_holds_at_the_floats_beside_a_jump(bound):
    model = saserver.loads("""
        automaton A { clock x ~ uniform(0.3, 0.6); var n: 0..1; initial location a { set x; on x -> a do n := 1 } }
        automaton B { clock y ~ deterministic(0.9); initial location a { set y; on y when n > 0 -> d }; location d }
    """)
    band = saserver.curve(model, f"P=? [F{bound} d]", engine="lattice")
    truth = np.array([Fraction(time) > Fraction(9, 10) for time in band.times])
    assert (abs(band.times - 0.9) < 1e-12).any() and (band.lower <= truth).all() and (truth <= band.upper).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: saserver.check(model, 3), "name or a formula"),
        (lambda model: saserver.check(model, "P=? [F true]", under=3), "adversary's name"),
        (lambda model: saserver.sweep(model, "P=? [F true]", ["K"]), "constants by their names"),
        (lambda model: saserver.sweep(model, "P=? [F true]", {3: [1]}), "constants by their names"),
        (lambda model: saserver.loads(model.text, 3), "constants by their names"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(call, words):
    with pytest.raises(TypeError, match=words):
        call(saserver.loads("initial location s"))
