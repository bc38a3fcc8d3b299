from tests.fuzz.harness import fuzz
from tests.fuzz.prism_files import TARGET, read


def test_damaged_prism_files_get_diagnostics():
    assert {read(sample) for sample in TARGET.samples} == {"read"}
    outcome = fuzz(TARGET, cases=150)
    assert not outcome.faults
    assert all(outcome.counts[kind] for kind in ("read", "syntax", "unknown-name"))
