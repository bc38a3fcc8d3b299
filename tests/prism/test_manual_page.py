"""docs/prism.md's step from a rate to a measured delay applies to the converted file, and gives the stated figures."""

import re

import numpy as np

import saserver
from tests.support import EXAMPLES, ROOT

PAGE = (ROOT / "docs" / "prism.md").read_text("utf-8")


def test_the_step_from_a_rate_to_a_measured_delay():
    lines = re.search(r"(?s)```diff\n(.*?)```", PAGE)[1].splitlines()
    old, new = ("\n".join(line[1:] for line in lines if not line.startswith(sign)) for sign in "+-")
    converted = saserver.load(EXAMPLES / "client.prism", {"patience": 60}, EXAMPLES / "client.props")
    assert old in converted.text
    measured = saserver.loads(converted.text.replace(old, new), path=EXAMPLES / "client.sa")

    # A request is given up if an exponential time ends before its round trip. The quantile function is linear between
    # the sorted samples.
    samples = np.sort(np.loadtxt(EXAMPLES / "data" / "synthetic-rtt.csv", delimiter=",", skiprows=1)[:, 1])
    trips = np.interp((np.arange(10**6) + 0.5) / 10**6, np.linspace(0, 1, len(samples)), samples)
    truths = (30 / (30 + 60), 1 - np.mean(np.exp(-trips / 60)))
    for model, truth in zip((converted, measured), truths, strict=True):
        value = saserver.check(model, "lost").to_json()["value"]
        assert value["lower"] - 1e-6 <= truth <= value["upper"] + 1e-6
    assert "from {:.3f} to {:.3f}".format(*truths) in PAGE
