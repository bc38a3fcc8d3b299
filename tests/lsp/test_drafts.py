"""The pace of a job's drafts."""

import json

from saserver.lsp.views import jobs


def test_the_first_draft_goes_at_once_and_the_next_only_after_a_pause(monkeypatch):
    sent, now = [], [100.0]
    monkeypatch.setattr(jobs, "report", lambda draft=None: sent.append(draft and json.loads(draft.json)))
    monkeypatch.setattr(jobs.time, "monotonic", lambda: now[0])
    drafts = jobs.Drafts()
    for number, pause in enumerate([0, jobs.DRAFT_SECONDS / 2, jobs.DRAFT_SECONDS / 2], 1):
        now[0] += pause
        drafts.offer(lambda number=number: number)
    assert sent == [1, None, 3]  # A draft that is not due still lets the job be cancelled.
