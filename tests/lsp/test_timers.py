import asyncio
from itertools import pairwise

import pytest

from saserver.lsp.timers import Reminder
from tests.lsp.editor import until

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_a_reminder_that_is_not_heeded_comes_ever_more_rarely_however_often_it_is_urged():
    clock, times = asyncio.get_running_loop().time, []
    reminder = Reminder(0, 0.05, lambda: times.append(clock()))
    await until(lambda: reminder.call(urgent=True) or len(times) >= 4)
    reminder.heeded()
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert all(gap > 0.04 * 2**rank for rank, gap in enumerate(gaps))


async def test_once_it_is_heeded_only_an_urgent_call_cuts_its_rest_short():
    acts = []
    reminder = Reminder(600, 600, lambda: acts.append(None))
    reminder.heeded()
    reminder.call(urgent=False)
    await asyncio.sleep(0.05)
    assert not acts
    reminder.call(urgent=True)
    await until(lambda: acts)
    reminder.heeded()


async def test_calls_that_are_not_urgent_leave_ever_longer_lulls():
    clock, times = asyncio.get_running_loop().time, []
    reminder = Reminder(0.01, 600, lambda: (times.append(clock()), reminder.heeded()))
    start = clock()
    await until(lambda: reminder.call(urgent=False) or (len(times) > 2 and times[-2] > start + 0.4))
    reminder.heeded()
    assert times[-1] - times[-2] >= 0.2
