import pytest_asyncio

from tests.lsp.editor import Editor


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def shared_editor():
    options = {"statusNotifications": True, "hasPanel": True, "viewLenses": False}
    async with Editor.started(initialization_options=options) as editor:
        yield editor


@pytest_asyncio.fixture(loop_scope="session")
async def editor(shared_editor):
    """One server for many tests, as starting one is slow. They need `pytest.mark.asyncio(loop_scope="session")`."""
    yield shared_editor
    for file in list(shared_editor.files):
        file.close()
    shared_editor.configure(checkOn="demand", viewLenses=False)
    await shared_editor.execute("saserver.cancel")  # its answer comes after all that the closing caused
    shared_editor.client.messages.clear()
