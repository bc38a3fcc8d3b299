"""PRISM files, through the real server."""

import pytest
from lsprotocol import types as lsp

from tests.lsp.editor import Editor, until

pytestmark = pytest.mark.asyncio(loop_scope="session")

MODEL = """dtmc
const double p;
module M
  x : [0..2];
  [] x = 0 -> p : (x' = 1) + 1 - p : (x' = 2);
endmodule
label "won" = x = 1;
"""
DEFINED = MODEL.replace("double p;", "double p = 0.25;")
PROPERTIES = 'const T;\n"wins": P=? [ F "won" ];\n"soon": P>0.5 [ F<=T "won" ];\n"ltl": P=? [ G F "won" ];\n'


async def pair(editor, folder, model, opens_model=True):
    (folder / "m.prism").write_text(model)
    (folder / "m.props").write_text(PROPERTIES)
    opened = await editor.open(model, (folder / "m.prism").as_uri()) if opens_model else None
    return opened, await editor.open(PROPERTIES, (folder / "m.props").as_uri())


async def test_each_file_has_its_own_errors_and_the_properties_follow_the_model(editor, tmp_path):
    model, properties = await pair(editor, tmp_path, DEFINED)
    assert not model.diagnostics
    assert properties.under(properties.marks("unsupported")[0].range) == 'F "won"'
    await properties.click('"wins"')
    await properties.lens('"wins"', "value: .*0.25")
    assert "0.25" in await properties.hover('"wi‸ns"')
    assert 'label "won" = x = 1;' in await properties.hover('F "w‸on"')
    assert "Its value is 0.25" in await model.hover("-> ‸p")

    await model.replace("x = 0", "y = 0")
    assert model.under((await model.mark("unknown-name")).range) == "y"
    mirrored = await properties.mark("unknown-name")
    assert mirrored.message.startswith("In m.prism, on line 5: ")
    assert mirrored.related_information[0].location == lsp.Location(model.uri, model.marks("unknown-name")[0].range)
    await properties.lens('"wins"', "stale")
    model.close()  # The file on disk is as it was, so the result returns.
    await properties.lens('"wins"', "value: .*0.25")
    (tmp_path / "m.prism").write_text(DEFINED.replace("0.25", "0.125"))
    await properties.lens('"wins"', "stale")


async def test_a_fault_that_a_check_finds_in_the_model_leads_there(editor, tmp_path):
    _, properties = await pair(editor, tmp_path, DEFINED.replace("x' = 2", "x' = x + 3"), opens_model=False)
    await properties.click('"wins"')
    place = (await properties.mark("out-of-range")).related_information[0].location
    assert (place.uri, place.range.start.line) == ((tmp_path / "m.prism").as_uri(), 4)


async def test_the_setting_gives_open_constants(editor, tmp_path):
    model, properties = await pair(editor, tmp_path, MODEL)
    assert [each.severity for each in model.diagnostics] == [lsp.DiagnosticSeverity.Information]
    assert await model.titles() == ["Check m.props", "Constants: p = ?, T = ?"]
    await properties.click('"wins"')
    assert "in the setting `constants`" in editor.client.messages[0].message
    editor.configure(constants={str(tmp_path / "m.prism"): {"p": 0.75, "T": "1", "gone": 3}})
    await model.lens(None, "Constants: p = 0.75, T = 1")
    await model.click(None, "Check m.props")
    await properties.lens('"soon"', "holds")
    editor.configure(constants={})
    await properties.lens('"soon"', "stale")


async def test_a_check_asks_for_the_constants_and_conversion_uses_them(tmp_path):
    options, asked = {"asksConstants": True, "constants": {"m.prism": {"T": 2}}}, []
    async with Editor.started(initialization_options=options, root_uri=tmp_path.as_uri()) as editor:

        @editor.client.feature("saserver/askConstants")
        def answer(params):
            asked.append([(each.name, each.type) for each in params.constants])
            return ["1/3"] if len(asked) > 1 else None

        _, properties = await pair(editor, tmp_path, MODEL, opens_model=False)
        await properties.click('"soon"')  # The user declines.
        assert await properties.titles('"soon"') == ["Check property"]
        await properties.click('"soon"')
        await properties.lens('"soon"', "violated")
        assert asked == [[("p", "double")]] * 2
        converted = await editor.request("saserver/convert", {"uri": properties.uri})
        assert "const p = 1/3\n" in converted.text
        assert "property soon: P>0.5 [F<=T won] under uniform" in converted.text


async def test_properties_without_a_model_wait_for_it(editor, tmp_path):
    properties = await editor.open(PROPERTIES, (tmp_path / "m.props").as_uri())
    assert "`m.prism`" in properties.marks("unreadable-file")[0].message
    (tmp_path / "m.pm").write_text(DEFINED)
    await until(lambda: not properties.marks("unreadable-file"))
    assert await properties.titles('"wins"') == ["Check property"]


async def test_features_of_sa_leave_a_prism_file_alone(editor, tmp_path):
    model, properties = await pair(editor, tmp_path, DEFINED)
    assert not (await model.ask(lsp.TEXT_DOCUMENT_COMPLETION, "x = ‸0")).items
    assert not await model.ask(lsp.TEXT_DOCUMENT_FORMATTING, options=lsp.FormattingOptions(2, True))
    assert not await model.ask(lsp.TEXT_DOCUMENT_PREPARE_RENAME, "‸x = 0")
    assert not (await model.ask(lsp.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL)).data
    assert not await model.ask(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
    assert "Convert" in (await model.picture("diagram"))["error"]
    assert (await properties.picture("curve", property="wins", until=2))["upper"][-1] == pytest.approx(0.25)
