"""The profile's lens, hints and panel, through the real server."""

import asyncio
from xml.etree import ElementTree

import pytest
import pytest_lsp
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from tests.lsp.editor import Editor, until
from tests.lsp.models import MACHINE

pytestmark = pytest.mark.asyncio(loop_scope="session")

# Lamp i is dark for 1 s and lit for i s, on average. The pool is Erlang's loss system with a load of 3, so it holds
# 0, 1 and 2 calls for 2/17, 6/17 and 9/17 of the time.
EXCHANGE = """\
unit ms
automaton Lamp[i: 1..3] {
  var was_lit: bool = false
  initial location dark { on rate(1/1s) -> lit do was_lit := true }
  location lit {
    on rate(1/(i*1s)) -> dark do was_lit := false
    when !was_lit -> stay
  }
}
automaton Source {
  initial location open { on rate(3/100) when count(Call) < 2 -> stay do spawn Call }
}
automaton Call pool 2 {
  initial location talking { on rate(1/100) -> exit }
}
"""

# A passing run spends 1 on the way and 1 on the road. A failing one spends 1 on the way, and the other 3 in the jam.
JOURNEY = """\
clock leg ~ deterministic(1)
clock wait ~ deterministic(9)
initial location way { set leg; on leg -> { 1/2: road; 1/2: jam } }
location road { set leg; on leg -> there }
location jam { set wait; on wait -> there }
location there
property prompt: P>0.9 [F<=4 there] with runs = 200
"""
SLOW = (
    JOURNEY.replace("F<=4", "F").replace("runs = 200", "runs = 100000000").replace("wait -> there", "wait -> lost")
    + "location lost\n"
)


@pytest.fixture(autouse=True)
def with_lenses(editor):
    editor.configure(viewLenses=True)


async def hints(file):
    """Each hint, by the text of its line up to it."""
    found = await file.ask(lsp.TEXT_DOCUMENT_INLAY_HINT, range=lsp.Range(lsp.Position(0, 0), lsp.Position(999, 0)))
    return {file.under(lsp.Range(lsp.Position(it.position.line, 0), it.position)).strip(): it for it in found}


async def labels(file):
    return {" ".join(text.split()[-2:]): hint.label.strip() for text, hint in (await hints(file)).items()}


async def profiled(editor, text, lens, *choice):
    file = await editor.open(text)
    await editor.execute("saserver.profile", file.uri, *choice)
    await file.lens(lens, "^Profile: ")
    return file


async def test_in_neovim_the_hints_come_and_go_with_the_lens():
    async with Editor.started(pytest_lsp.client_capabilities("neovim")) as editor:
        refreshes = []
        editor.client.protocol.fm.features[lsp.WORKSPACE_INLAY_HINT_REFRESH] = refreshes.append
        file = await editor.open(MACHINE)
        assert (await file.titles("up"), await hints(file)) == (["Profile"], {})
        await file.click("up", "Profile")
        assert (await file.lens("up", "^Profile: long run$")).command == "saserver.chooseProfile"
        missed = len(refreshes)
        await until(lambda: len(refreshes) > missed + 1)  # An editor may drop a refresh, so it is repeated.
        found = await labels(file)
        assert found == {"location up": "80%", "-> down": "0.2/t", "location down": "20%", "-> up": "0.2/t"}
        tooltip = (await hints(file))["initial location up"].tooltip.value
        assert "Share of the time" in tooltip and "Guaranteed" in tooltip
        before = len(refreshes)
        await file.click("up", "Hide")
        await until(lambda: len(refreshes) > before)
        assert (await file.titles("up"), await hints(file)) == (["Profile"], {})


async def test_figures_move_with_the_layout_and_vanish_with_the_meaning(editor):
    file = await profiled(editor, MACHINE, "up")
    before = await labels(file)
    file.type("# 🙂\n\n" + MACHINE.replace("{ set life;", "{\n  set life\n") + "property added: S=? [up]\n")
    assert await labels(file) == before
    file.type(file.text.replace("deterministic(1)", "deterministic(4)"))
    assert await hints(file) == {}
    assert (await until(lambda: labels(file)))["location down"] in ("50%", "≈ 50%")
    await file.lens("up", "^Profile: long run$")
    await file.replace("-> down", "-> dawn")
    assert (await hints(file), await file.titles("up")) == ({}, ["Profile (no figures)", "Hide"])
    file.type(file.text.replace("dawn", "down"))
    assert (await labels(file))["location down"] == "50%"


async def test_a_data_file_counts_as_an_edit(editor, tmp_path):
    (data := tmp_path / "repairs.csv").write_text("1\n1\n")
    file = await editor.open(
        MACHINE.replace("deterministic(1)", 'empirical("repairs.csv")'), (tmp_path / "m.sa").as_uri()
    )
    await editor.execute("saserver.profile", file.uri)
    await file.lens("up", "^Profile: ")
    assert (await labels(file))["location down"] == "20%"
    data.write_text("12\n12\n")
    assert await hints(file) == {}
    await file.lens("up", "^Profile: ")
    assert (await labels(file))["location down"] == "75%"


async def test_copies_show_their_range_and_a_pool_its_instances(editor):
    file = await profiled(editor, EXCHANGE, "Call")
    assert await labels(file) == {
        "= false": "true 50\N{EN DASH}75%",
        "location dark": "25\N{EN DASH}50%",
        ":= true": "0.25\N{EN DASH}0.5/s",
        "location lit": "50\N{EN DASH}75%",
        ":= false": "0.25\N{EN DASH}0.5/s",
        "-> stay": "never",
        "location open": "always",
        "spawn Call": "14.1/s",
        "pool 2": "mean 1.41 ▃▆█",
        "location talking": "1.41",
        "-> exit": "14.1/s",
    }
    assert "| `Lamp[2].lit` | \\[66.6666, 66.6667\\]% |" in (await hints(file))["location lit"].tooltip.value


async def test_the_panel_compares_runs_and_the_hints_follow_its_choice(editor):
    file = await editor.open(JOURNEY)
    opening = await file.lens("way", "Profile")
    assert (opening.command, opening.arguments[1]["view"]) == ("saserver.showView", "profile")
    sheet = await file.picture("profile", property="prompt", runs="compared")
    assert await hints(file) == {}
    assert sheet["findings"][0].startswith("Failing runs spend more of their time in `jam`: ≈ ")
    slots = [part.get("data-span") for part in ElementTree.fromstring(sheet["svg"]).iterfind(".//*[@class='slot']")]
    assert sorted(slots) == sorted(2 * [" ".join(map(str, each["span"])) for each in sheet["readings"]])
    assert [each["heat"] for each in sheet["readings"][:4]] == pytest.approx([-0.25, -0.5, 0.75, 0])
    await file.picture("profile", property="prompt", runs="passing", hints=True)
    found = await labels(file)
    assert (found["location road"], found["location jam"]) == ("≈ 50%", "≈ 0%")
    assert (await hints(file))["location jam { set wait; on wait -> there"].label.strip() == "not seen"
    assert await file.titles("way") == ["Profile: until prompt, passing runs", "Hide"]


async def test_what_cannot_affect_the_property_is_not_blamed(editor):
    # It is dusk after time 2, which only failing runs reach.
    sky = "clock sun ~ deterministic(2); initial location day { set sun; on sun -> dusk }; location dusk"
    file = await editor.open(f"{JOURNEY}automaton Sky {{ {sky} }}\n")
    sheet = await file.picture("profile", property="prompt", runs="compared")
    dusk = [each for each in sheet["readings"] if each["kind"] == "location"][-1]
    assert (dusk["labels"], dusk["heat"], len(sheet["findings"])) == (["✓ ≈ 0%", "✗ ≈ 50%"], 0, 1)


async def test_one_piece_of_work_feeds_both_and_either_cancels_it(editor):
    file = await editor.open(SLOW)
    await editor.execute("saserver.profile", file.uri, "prompt")
    assert await file.titles("way") == ["Profiling…", "Cancel"]
    async with file.drawing("profile", property="prompt") as (drafts, answer):
        await until(lambda: drafts)
        assert len(await hints(file)) == len(drafts[-1]["readings"])
        await file.click("way", "Cancel")
        assert (await answer)["notes"][0].startswith("Cancelled.")
    assert await file.titles("way") == ["Profile: until prompt (unfinished)", "Hide"]
    async with file.drawing("profile", property="prompt"):
        await file.lens("way", "Profiling")
    await file.lens("way", "unfinished")

    async def workers_rest():
        before = sum(sum(each.cpu_times()[:2]) for each in editor.workers())
        await asyncio.sleep(0.3)
        return sum(sum(each.cpu_times()[:2]) for each in editor.workers()) == before

    await asyncio.wait_for(until(workers_rest), 10)


async def test_no_answer_is_about_an_earlier_text(editor):
    file = await editor.open(SLOW)
    async with file.drawing("profile", property="prompt") as (drafts, answer):
        await until(lambda: drafts)
        await file.replace("(9)", "(8)")
        assert "changed" in (await answer)["error"]


async def test_a_prism_model_has_distributions_and_hints_but_no_diagram(editor):
    text = "ctmc\nmodule M\n  n : [0..1];\n  [] n = 0 -> 1 : (n' = 1);\n  [] n = 1 -> 3 : (n' = 0);\nendmodule\n"
    file = await editor.open(text, "untitled:model.prism")
    await file.lens("M", "Profile")
    sheet = await file.picture("profile", hints=True)
    (histogram,) = sheet["histograms"]
    assert (sheet["svg"], histogram["values"]) == (None, ["0", "1"])
    assert [bar["share"] for bar in histogram["series"][0]] == pytest.approx([0.75, 0.25])
    assert await labels(file) == {": [0..1];": "mean 0.25 █▃", "= 1);": "0.75/t", "= 0);": "0.75/t"}
    file.type(text.replace("module M", "const double r;\nmodule M").replace("3 :", "r :"))
    assert "open constants" in (await file.picture("profile"))["error"]


async def test_a_variable_of_a_pool_is_left_out_of_runs_without_an_instance(editor):
    pool = "automaton Tow(far: bool) pool 1 { initial location called }\n"
    file = await editor.open(JOURNEY.replace("1/2: jam", "1/2: jam do spawn Tow(true)") + pool)
    for runs, names in ("failing", ["count(Tow)", "Tow.far"]), ("compared", ["count(Tow)"]):
        sheet = await file.picture("profile", property="prompt", runs=runs)
        assert [each["name"] for each in sheet["histograms"]] == names
        assert [bar["share"] for bar in sheet["histograms"][0]["series"][-1]] == pytest.approx([0.25, 0.75])


async def test_without_a_panel_the_editor_asks_what_to_profile(editor):
    answers = iter(["Until prompt is settled", "failing"])
    features = editor.client.protocol.fm.features
    features[lsp.WINDOW_SHOW_MESSAGE_REQUEST] = lambda params: lsp.MessageActionItem(next(answers))
    file = await editor.open(JOURNEY)
    await editor.execute("saserver.chooseProfile", file.uri)
    await file.lens("way", "until prompt, failing runs")
    assert (await labels(file))["location jam"] in ("≈ 75%", "≈ 80%")
    del features[lsp.WINDOW_SHOW_MESSAGE_REQUEST]


async def test_a_long_run_of_no_use_gives_way_to_a_property_unless_it_was_chosen(editor):
    file = await profiled(editor, JOURNEY, "way", "")
    assert await file.titles("way") == ["Profile: long run", "Hide"]
    assert (await file.picture("profile", substitutes=True))["substitute"] == "prompt"
    await editor.execute("saserver.profile", file.uri)
    await file.lens("way", "^Profile: until prompt$")
    assert "at rest" in editor.client.messages[-1].message
    await file.replace("location there", "var n: 0..3 = 0\nlocation there { on rate(1) -> stay do n := n + 1 }")
    assert "`n`" in (await file.picture("profile", substitutes=True))["reason"]


async def test_what_cannot_be_profiled_says_why(editor):
    file = await editor.open(MACHINE)
    assert await file.picture("profile", property="gone") == {"error": "There is no property gone."}
    await editor.execute("saserver.profile", file.uri, "gone")
    assert editor.client.messages[-1].message == "There is no property gone."
    for arguments in [(), (file.uri, 3), (file.uri, "", "some"), ("untitled:closed",)]:
        with pytest.raises(JsonRpcException) as refusal:
            await editor.execute("saserver.profile", *arguments)
        assert refusal.value.code == -32602
