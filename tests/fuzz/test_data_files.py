from tests.fuzz.data_files import TARGET
from tests.fuzz.harness import fuzz


def test_damaged_data_files_are_refused_or_read():
    outcome = fuzz(TARGET, cases=800)
    assert not outcome.faults
    assert min(outcome.counts["read"], outcome.counts["refused"]) > 100
