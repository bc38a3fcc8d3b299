"""The sweep view."""

from saserver.lsp.server import Server


def register(server: Server) -> None:
    pass
