"""What all views share: the workers, the end of work that nobody wants, and the reasons for showing nothing."""

import asyncio
import json
import uuid

import pytest
from lsprotocol import types as lsp

from saserver.workers import WorkerLost
from tests.lsp.editor import PATIENCE_SECONDS, until
from tests.lsp.held import HeldServer
from tests.lsp.models import MACHINE

pytestmark = pytest.mark.asyncio(loop_scope="session")

URI = "untitled:held"
MODEL = """clock work ~ histogram([0, 1]: 20, [1, 2]: 50, [2, 4]: WEIGHT)
const patience = 3
initial location open { on rate(1) when count(Job) < 1 -> stay do spawn Job }
automaton Job pool 1 { initial location busy { on rate(2) -> exit } }
property prompt: P>0.9 [each Job: F<=patience exit]
"""
PRISM = "ctmc\nconst double mu;\nmodule m\n x: [0..1];\n [] x=0 -> mu: (x'=1);\nendmodule\n"
ABOUT_A_PROPERTY = ("curve", "explain", "plan")
ABOUT_A_MODEL = (*ABOUT_A_PROPERTY, "runs", "steer", "profile", "sweep")
REQUESTS = (*ABOUT_A_MODEL, "diagram", "latency", "lateItem", "fit")


def model():
    """Its samples are new, so no fit of them has been kept."""
    return MODEL.replace("WEIGHT", f"30.{uuid.uuid4().int % 10**9}")


def opened(**options):
    server = HeldServer(**options)
    server.open(URI, model(), 1)
    assert server.document(URI).analysis.model
    return server


async def asked(server, name):
    answer = server.ask(name, URI, property="prompt", seed=0, picks=[])
    await until(lambda: server.panel_pool.waiting)
    return answer


async def reason(answer):
    found = json.loads(await asyncio.wait_for(answer, PATIENCE_SECONDS))
    return found.get("error") or found.get("obstacle") or found["message"]


@pytest.mark.parametrize("name", REQUESTS)
async def test_closing_the_file_ends_the_work(name):
    server = opened()
    observers, answer = len(server.observers), await asked(server, name)
    server.close(URI)
    assert "closed" in await reason(answer)
    await until(lambda: not server.panel_pool.waiting and len(server.observers) == observers)


@pytest.mark.parametrize("name", [name for name in REQUESTS if name != "profile"])
@pytest.mark.parametrize(("fault", "words"), [(WorkerLost("It was killed."), "killed"), (KeyError(), "server's log")])
async def test_a_job_that_fails_gives_a_reason(name, fault, words):
    server = opened()
    answer = await asked(server, name)
    server.panel_pool.waiting[0].set_exception(fault)
    assert words in await reason(answer)


async def test_a_sweep_leaves_workers_for_the_hints_and_the_fits():
    server = opened()
    sweep, pool = server.ask("sweep", URI, range="1:9"), server.panel_pool
    (await until(lambda: pool.waiting))[0].run()
    await until(lambda: len(pool.waiting) >= 2)  # All but the first worker join after a moment.
    assert len(pool.waiting) <= pool.size - 2
    sweep.cancel()
    await until(lambda: not pool.waiting)


async def test_fits_do_not_wait_for_checks_in_an_editor_without_the_panel():
    server = opened(has_panel=False)
    server.check(server.document(URI), ["prompt"])
    actions = server.actions(URI, 0)
    await until(lambda: len(server.pool.waiting + server.panel_pool.waiting) == 2)
    assert server.panel_pool.waiting
    server.close(URI)
    assert not await actions


async def test_typing_in_a_table_leaves_one_fit_and_a_comment_keeps_it():
    server = opened()
    for count in (1, 2, 3):
        server.type(URI, text := model())
        actions = server.actions(URI, 0, trigger_kind=lsp.CodeActionTriggerKind.Automatic)
        await until(lambda count=count: len(server.panel_pool.jobs) == count)
        actions.cancel()
    server.type(URI, text + "# a remark\n")
    await asyncio.sleep(0.01)
    assert server.panel_pool.waiting == server.panel_pool.jobs[-1:]
    server.close(URI)


async def test_no_action_is_offered_for_a_text_that_changed_while_it_was_fitted():
    server = HeldServer()
    server.open(URI, text := model().replace("\nconst patience = 3", "; const patience = 3; const more = patiense"), 1)
    actions = server.actions(URI, 0)
    assert await server.actions(URI, 0, only=["quickfix"])
    server.edit(URI, "\n" + text, 2)
    server.panel_pool.waiting[0].run()
    assert not await actions


async def test_a_prism_file_says_what_it_lacks(tmp_path):
    server, uri = HeldServer(), (tmp_path / "m.sm").as_uri()
    server.open(uri, PRISM, 1)
    for name in ABOUT_A_MODEL:
        assert "open constants" in await reason(server.ask(name, uri, seed=0, picks=[]))
    server.type(uri, PRISM.replace("mu;", "mu = 2;"))
    for name in ABOUT_A_PROPERTY:
        assert "Open the file of the properties" in await reason(server.ask(name, uri))


async def test_an_editor_that_could_show_no_profile_gets_no_lens_for_one():
    server = HeldServer(has_panel=False, capabilities=lsp.ClientCapabilities())
    server.open(URI, MACHINE, 1)
    assert server.titles(URI) == []


async def test_a_notification_has_no_link_of_the_models_making():
    server = HeldServer()
    server.open(URI, MACHINE + 'clock x ~ empirical("[here](command:run)")\nproperty share: S=? [up]\n', 1)
    server.warn(server.document(URI).obstacle(["share"]))
    words = server.sent[-1].params.message
    assert "command:run" in words and "](" not in words


async def test_a_profile_that_is_yet_to_start_reads_as_running():
    server = opened()
    answer = server.ask("profile", URI, hints=True)
    await until(lambda: server.panel_pool.waiting)
    assert "Profiling…" in server.titles(URI)
    answer.cancel()
    await until(lambda: "Profile (no figures)" in server.titles(URI))
    server.type(URI, model())
    assert "Profiling…" in server.titles(URI)
    server.close(URI)
