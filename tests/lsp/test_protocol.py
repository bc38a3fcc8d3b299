"""Messages as bytes, from a client that breaks the rules or can do little."""

import itertools
import json
import subprocess
import sys
import threading

import pytest

from tests.lsp.editor import PATIENCE_SECONDS
from tests.lsp.models import PATIENT

URI = "untitled:one"
DOCUMENT = {"textDocument": {"uri": URI}}
START = {"line": 0, "character": 0}


class Client:
    def __init__(self, *command):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.server = subprocess.Popen([sys.executable, *(command or ("-m", "saserver", "lsp"))], **pipes)
        self.received, self._numbers = [], itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.server.kill()
        self.log = self.server.communicate()[1].decode()

    def write(self, body):
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.server.stdin.flush()

    def tell(self, method, params=None, **more):
        given = {} if params is None else {"params": params}
        self.write(json.dumps({"jsonrpc": "2.0", "method": method, **given, **more}).encode())

    def answer(self):
        """A server that never answers is ended, so that the test fails and does not hang."""
        patience = threading.Timer(PATIENCE_SECONDS, self.server.kill)
        patience.start()
        try:
            return self._next_answer()
        finally:
            patience.cancel()

    def _next_answer(self):
        while True:
            length = int(self.server.stdout.readline().split()[1])
            while self.server.stdout.readline().strip():
                pass
            message = json.loads(self.server.stdout.read(length))
            if "method" not in message:
                return message
            self.received.append(message)

    def ask(self, method, params=None):
        self.tell(method, params, id=(number := next(self._numbers)))
        answer = self.answer()
        assert answer["id"] == number
        return answer

    def start(self, text=PATIENT, capabilities=None, **more):
        assert "result" in self.ask("initialize", {"capabilities": capabilities or {}, **more})
        self.tell("initialized", {})
        self.tell(
            "textDocument/didOpen", {"textDocument": {"uri": URI, "languageId": "sa", "version": 1, "text": text}}
        )

    def sent(self, method):
        return [message["params"] for message in self.received if message["method"] == method]


@pytest.fixture(scope="module")
def client():
    with Client() as client:
        client.start()
        yield client
    assert "Traceback" not in client.log
    assert not client.sent("window/showMessage")


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("textDocument/hover", None),
        ("textDocument/hover", []),
        ("textDocument/hover", "text"),
        ("textDocument/hover", DOCUMENT),
        ("textDocument/hover", {**DOCUMENT, "position": {"line": -1, "character": 0}}),
        ("textDocument/hover", {**DOCUMENT, "position": {"line": "one", "character": None}}),
        ("textDocument/hover", {"textDocument": {"uri": "untitled:closed"}, "position": START}),
        ("textDocument/rename", {**DOCUMENT, "position": {"line": 0, "character": 7}, "newName": None}),
        ("textDocument/codeAction", {**DOCUMENT, "range": {"start": START}, "context": {}}),
        ("workspace/executeCommand", {}),
        ("workspace/executeCommand", {"command": "saserver.nothing"}),
        ("workspace/executeCommand", {"command": "saserver.check", "arguments": [3]}),
        ("workspace/executeCommand", {"command": "saserver.fix"}),
        ("workspace/executeCommand", {"command": "saserver.fix", "arguments": [URI, "one", 3]}),
        ("saserver/status", None),
        ("saserver/status", [URI]),
        ("saserver/status", {"uri": [URI]}),
        ("saserver/run", {"uri": URI, "names": "likely"}),
        ("saserver/run", {"uri": URI, "names": None}),
        ("saserver/diagram", {}),
        ("saserver/curve", {"uri": URI, "property": 3}),
        ("saserver/runs", {"uri": URI}),
        ("saserver/runs", {"uri": URI, "seed": -1}),
        ("saserver/steer", {"uri": URI, "seed": 0, "picks": ["first"]}),
    ],
)
def test_malformed_parameters_are_refused_in_words(client, method, params):
    error = client.ask(method, params)["error"]
    assert error["code"] == -32602
    assert "Traceback" not in json.dumps(error)


def test_a_refusal_names_the_parameter(client):
    assert "position" in client.ask("textDocument/hover", DOCUMENT)["error"]["message"]


@pytest.mark.parametrize("method", ["nothing", "$/nothing", "textDocument/moniker", "textDocument/didOpen"])
def test_a_request_that_the_server_lacks(client, method):
    assert client.ask(method)["error"]["code"] == -32601


@pytest.mark.parametrize(
    ("body", "identifier", "code"),
    [
        (b"{", None, -32700),
        (b'"\xff"', None, -32700),
        (b"[]", None, -32600),
        (b'{"id": 7, "method": "shutdown"}', 7, -32600),
        (b'{"jsonrpc": "2.0", "id": 7}', 7, -32600),
        (b'{"jsonrpc": "2.0", "id": [], "method": "shutdown"}', None, -32600),
    ],
)
def test_what_is_no_request(client, body, identifier, code):
    client.write(body)
    answer = client.answer()
    assert (answer["id"], answer["error"]["code"]) == (identifier, code)


def test_malformed_notifications_change_nothing(client):
    client.tell("textDocument/didChange", DOCUMENT)
    client.tell(
        "textDocument/didChange", {"textDocument": {"uri": URI, "version": 2}, "contentChanges": [{"text": None}]}
    )
    closed = {"textDocument": {"uri": "untitled:closed", "version": 2}}
    client.tell("textDocument/didChange", {**closed, "contentChanges": [{"text": ""}]})
    client.tell("textDocument/didClose", closed)
    client.tell("$/cancelRequest")
    client.tell("shutdown")
    assert client.ask("saserver/status", {"uri": URI})["result"]["properties"]


def test_requests_out_of_turn():
    with Client() as client:
        client.tell("textDocument/didClose", DOCUMENT)
        for method in ("textDocument/documentSymbol", "shutdown", "nothing"):
            assert client.ask(method, DOCUMENT)["error"]["code"] == -32002
        assert client.ask("initialize", {})["error"]["code"] == -32602
        client.start()
        assert client.ask("initialize", {"capabilities": {}})["error"]["code"] == -32600
        assert client.ask("shutdown", {})["result"] is None
        for method in ("textDocument/documentSymbol", "shutdown"):
            assert client.ask(method, DOCUMENT)["error"]["code"] == -32600
        client.tell("exit")
        assert client.server.wait(30) == 0
    assert "Traceback" not in client.log


def test_values_from_a_later_version_of_the_protocol():
    capabilities = {
        "workspace": {"workspaceEdit": {"resourceOperations": ["copy"], "failureHandling": "retry"}},
        "textDocument": {
            "hover": {"contentFormat": ["asciidoc", "markdown"]},
            "documentSymbol": {"symbolKind": {"valueSet": [1, 99]}, "tagSupport": {"valueSet": [7]}},
            "completion": {"completionItemKind": {"valueSet": [99]}, "insertTextMode": 9},
            "publishDiagnostics": {"tagSupport": {"valueSet": [1, 3]}},
        },
    }
    with Client() as client:
        client.start(PATIENT, capabilities, trace="compact", initializationOptions={"jsonrpc": "2.0"})
        place = {**DOCUMENT, "position": {"line": 0, "character": 7}}
        assert client.ask("textDocument/hover", place)["result"]["contents"]["kind"] == "markdown"
        assert "result" in client.ask("textDocument/completion", {**place, "context": {"triggerKind": 9}})


def test_a_plain_client_gets_flat_symbols_the_first_kinds_and_parameters_by_name():
    text = "clock b ~ beta(1, 2)\nautomaton A {\n  clock x ~ uniform(0, 1)\n  initial location s\n}\n"
    text += "const c = k\nconst k = 1\n"
    with Client() as client:
        client.start(text)
        symbols = client.ask("textDocument/documentSymbol", DOCUMENT)["result"]
        assert [(each["name"], each.get("containerName")) for each in symbols][1:4] == [
            ("A", None),
            ("x", "A"),
            ("s", "A"),
        ]
        assert all(each["kind"] <= 18 and each["location"]["uri"] == URI for each in symbols)
        place = {**DOCUMENT, "position": {"line": 0, "character": 18}}
        offered = client.ask("textDocument/completion", {**DOCUMENT, "position": {"line": 5, "character": 11}})
        assert [each["kind"] for each in offered["result"]["items"] if each["label"] == "k"] == [
            6
        ]  # not 21, a constant
        (signature, *_) = client.ask("textDocument/signatureHelp", place)["result"]["signatures"]
        assert signature["parameters"][1]["label"] == "beta"


@pytest.mark.parametrize("applies_edits", [False, True])
def test_a_client_without_code_action_literals_gets_only_commands(applies_edits):
    line = {"start": {"line": 1, "character": 0}, "end": {"line": 1, "character": 1}}
    with Client() as client:
        client.start(
            "const limit = 1\nconst b = limti\ninitial location s\n", {"workspace": {"applyEdit": applies_edits}}
        )
        context = {"diagnostics": []}
        actions = client.ask("textDocument/codeAction", {**DOCUMENT, "range": line, "context": context})["result"]
        assert bool(actions) == applies_edits
        for action in actions[:1]:
            assert "result" in client.ask("workspace/executeCommand", action)
            (asked,) = client.sent("workspace/applyEdit")
            assert [edit["newText"] for edit in asked["edit"]["changes"][URI]] == ["limit"]
            change = {"textDocument": {"uri": URI, "version": 2}, "contentChanges": [{"text": PATIENT}]}
            client.tell("textDocument/didChange", change)
            client.ask("workspace/executeCommand", action)
            assert len(client.sent("workspace/applyEdit")) == len(client.sent("window/showMessage")) == 1


AS_ON_WINDOWS = """
import os, sys, types
from saserver.lsp import main
main.sys = types.SimpleNamespace(platform="win32")
start_io = main.Server.start_io

def watch(event, arguments):
    if event == "import" and arguments[1] and "site-packages" in arguments[1]:
        print("loaded late:", arguments[0], file=sys.stderr, flush=True)

def watched(server, *streams):
    sys.addaudithook(watch)
    assert os.read(0, 1) == b""
    os.write(1, b"a library's stray words")
    start_io(server, *streams)

main.Server.start_io = watched
main.serve()
"""


def test_on_windows_no_native_library_loads_while_the_input_is_read(tmp_path):
    (tmp_path / "delays.csv").write_text("ms\n1\n2\n4\n")
    laws = ["gamma(2.5, 1) on [1, 9]", "pdf(2*t) on [0, 1]", f'empirical("{(tmp_path / "delays.csv").as_posix()}")']
    with Client("-c", AS_ON_WINDOWS) as client:
        client.start("".join(f"clock x{at} ~ {law}\n" for at, law in enumerate(laws)) + PATIENT)
        for line in range(len(laws) + PATIENT.count("\n")):
            hover = client.ask(
                "textDocument/hover", {**DOCUMENT, "position": {"line": line, "character": 10 if line > 2 else 7}}
            )
            assert hover["result"] or line > 2
    assert "stray words" in client.log
    assert "loaded late" not in client.log
