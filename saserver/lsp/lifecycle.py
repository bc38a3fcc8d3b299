"""Starting, settings, keeping up with documents and data files, and ending."""

import asyncio
import os
from collections.abc import Mapping
from contextlib import suppress

import psutil
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from saserver.lsp import compilations
from saserver.lsp.server import Server

SECTION = "saserver"
WATCH_SECONDS = 0.25


def register(server: Server) -> None:
    server.feature(lsp.INITIALIZE)(initialize)
    server.feature(lsp.INITIALIZED)(initialized)
    server.feature(lsp.SHUTDOWN)(shutdown)
    server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)(did_open)
    server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)(did_change)
    server.feature(lsp.TEXT_DOCUMENT_DID_SAVE)(did_save)
    server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)(did_close)
    server.feature(lsp.WORKSPACE_DID_CHANGE_CONFIGURATION)(did_change_configuration)
    server.feature(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)(did_change_watched_files)


def initialize(server: Server, params: lsp.InitializeParams) -> None:
    options = params.initialization_options
    if isinstance(options, Mapping):
        server.sends_status = options.get("statusNotifications") is True
        server.asks_constants = options.get("asksConstants") is True
        server.has_panel = options.get("hasPanel") is True
        server.configure(options.get(SECTION, options))
    compilations.watch(server)
    _watch(server, _process(params.process_id))


async def initialized(server: Server, params: lsp.InitializedParams) -> None:
    await _ask_for_settings(server)


def shutdown(server: Server, params: None) -> None:
    server.was_shut_down = True
    for uri in list(server.documents):
        server.close(uri)
    server.end_workers()


def did_open(server: Server, params: lsp.DidOpenTextDocumentParams) -> None:
    item = params.text_document
    server.open(item.uri, item.text, item.version, item.language_id)


def did_change(server: Server, params: lsp.DidChangeTextDocumentParams) -> None:
    if params.content_changes:
        server.edit(params.text_document.uri, params.content_changes[-1].text, params.text_document.version)


def did_save(server: Server, params: lsp.DidSaveTextDocumentParams) -> None:
    if document := server.documents.get(params.text_document.uri):
        server.check_if_due(document, "save")


def did_close(server: Server, params: lsp.DidCloseTextDocumentParams) -> None:
    server.close(params.text_document.uri)


async def did_change_configuration(server: Server, params: lsp.DidChangeConfigurationParams) -> None:
    if isinstance(params.settings, Mapping) and params.settings:
        server.configure(params.settings.get(SECTION, params.settings))
    else:
        await _ask_for_settings(server)


def did_change_watched_files(server: Server, params: lsp.DidChangeWatchedFilesParams) -> None:
    for document in server.documents.values():
        server.refresh(document)


async def _ask_for_settings(server: Server) -> None:
    if server.supports("workspace.configuration"):
        with suppress(JsonRpcException):
            question = lsp.ConfigurationParams([lsp.ConfigurationItem(section=SECTION)])
            for settings in await server.workspace_configuration_async(question) or ():
                server.configure(settings)


def _process(pid: int | None) -> psutil.Process | None:
    """None also for an editor that cannot be seen from here, as from inside a container."""
    with suppress(psutil.Error, ValueError):
        return psutil.Process(pid) if pid else None
    return None


def _watch(server: Server, editor: psutil.Process | None) -> None:
    """Polls, since not every editor can watch files, and a dead one's pipe may be held open by its other children."""
    asyncio.get_running_loop().call_later(WATCH_SECONDS, _watch, server, editor)
    if editor and not _is_alive(editor):
        server.end_workers()
        os._exit(1)  # an ordinary exit would wait for the thread that reads standard input
    for document in server.documents.values():
        if document.has_new_data():
            server.refresh(document)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as fault:
        return not isinstance(fault, psutil.NoSuchProcess)
