"""The rules of JSON-RPC and of the protocol's life cycle that pygls leaves out: every request gets an answer."""

import logging
from collections.abc import Callable, Mapping
from enum import Enum, EnumType
from json import JSONDecodeError
from types import SimpleNamespace
from typing import Any, NoReturn

from cattrs import Converter, transform_error
from lsprotocol import types as lsp
from pygls.exceptions import (
    JsonRpcException,
    JsonRpcInternalError,
    JsonRpcInvalidParams,
    JsonRpcInvalidRequest,
    JsonRpcMethodNotFound,
    JsonRpcServerNotInitialized,
)
from pygls.protocol import (
    JsonRPCNotification,
    JsonRPCRequestMessage,
    LanguageServerProtocol,
    default_converter,
    lsp_method,
)

logger = logging.getLogger(__name__)


def _is(*types: type) -> Callable[[object], bool]:
    return lambda value: type(value) in types


def _lists(*types: type) -> Callable[[object], bool]:
    return lambda value: isinstance(value, list) and all(map(_is(*types), value))


_NULL = type(None)
# The parameters of the `saserver/…` requests.
_OWN_PARAMETERS = {
    "uri": ("a string", _is(str)),
    "property": ("a string", _is(str, _NULL)),
    "constant": ("a string", _is(str, _NULL)),
    "clock": ("a string", _is(str, _NULL)),
    "search": ("a string", _is(str, _NULL)),
    "without": ("a list of strings", lambda value: value is None or _lists(str)(value)),
    "range": ("a string", _is(str, _NULL)),
    "draftToken": ("a string or a whole number", _is(str, int, _NULL)),
    "engine": ("a string", _is(str, _NULL)),
    "until": ("a string or a number", _is(str, int, float, _NULL)),
    "seed": ("a whole number from 0 on", lambda value: type(value) is int and value >= 0),
    "names": ("a list of strings", _lists(str)),
    "picks": ("a list of whole numbers and nulls", _lists(int, _NULL)),
}


class Protocol(LanguageServerProtocol):
    def structure_message(self, data: dict[str, Any]) -> dict[str, Any]:
        """pygls calls this while it decodes JSON, where a fault would lose the request's id."""
        return data

    def handle_message(self, message: Any) -> None:
        fields = message if isinstance(message, dict) else {}
        identifier = fields.get("id") if type(fields.get("id")) in (int, str) else None
        is_notification = "id" not in fields and isinstance(fields.get("method"), str)
        is_response = "method" not in fields and ("result" in fields or "error" in fields)
        try:
            if fields.get("jsonrpc") != self.VERSION or not (is_notification or identifier is not None):
                raise JsonRpcInvalidRequest("This is no JSON-RPC 2.0 message.")
            structured = super().structure_message(fields) if is_response else self._call(fields)
        except JsonRpcException as refusal:
            if is_notification or is_response:
                logger.warning("Ignored %s: %s", fields.get("method", "a response"), refusal.message)
            else:
                self.refuse(identifier, refusal)
        else:
            super().handle_message(structured)

    @lsp_method(lsp.TEXT_DOCUMENT_DID_CHANGE)
    def lsp_text_document__did_change(self, params: lsp.DidChangeTextDocumentParams) -> None:
        """The server keeps its own texts. pygls would update a copy, and fail on a document that is not open."""
        self.fm.features[lsp.TEXT_DOCUMENT_DID_CHANGE](params)

    def refuse(self, identifier: int | str | None, refusal: JsonRpcException) -> None:
        error = {"code": refusal.code, "message": refusal.message}
        self._send_data({"jsonrpc": self.VERSION, "id": identifier, "error": error})

    def _call(self, fields: dict[str, Any]) -> Any:
        """The request or notification. Raises JsonRpcException if it is malformed or comes at the wrong time."""
        method, params = fields.get("method"), fields.get("params")
        if not isinstance(method, str):
            raise JsonRpcInvalidRequest("The request has no method.")
        self._require_turn(method)
        if method != lsp.CANCEL_REQUEST:
            self._get_handler(method)
        kind, is_request = self.get_message_type(method), "id" in fields
        if kind is None:
            own = _own_parameters(params)
            if is_request:
                return JsonRPCRequestMessage(fields["id"], method, self.VERSION, own)
            return JsonRPCNotification(method, self.VERSION, own)
        if is_request != (self.get_result_type(method) is not None):
            raise JsonRpcMethodNotFound(f"`{method}` is no {'request' if is_request else 'notification'}.")
        params = None if method in (lsp.SHUTDOWN, lsp.EXIT) else {} if params is None else params
        try:
            return self._converter.structure({**fields, "params": params}, kind)
        except Exception as fault:
            raise JsonRpcInvalidParams(f"Invalid parameters: {'; '.join(transform_error(fault))}.") from None

    def _require_turn(self, method: str) -> None:
        is_initialized = self._workspace is not None
        if method == lsp.EXIT:
            return
        if self._shutdown:
            raise JsonRpcInvalidRequest("The server has been shut down.")
        if is_initialized and method == lsp.INITIALIZE:
            raise JsonRpcInvalidRequest("The server is initialized already.")
        if not is_initialized and method != lsp.INITIALIZE:
            raise JsonRpcServerNotInitialized("Send `initialize` first.")


class _Missing(JsonRpcInvalidParams, AttributeError):
    """`getattr` with a default passes over it, and otherwise it becomes the answer."""


class _Parameters(SimpleNamespace):
    def __getattr__(self, name: str) -> NoReturn:
        raise _Missing(f"The parameter `{name}` is missing.")


def _own_parameters(params: object) -> _Parameters:
    if not isinstance(params, Mapping | None):
        raise JsonRpcInvalidParams("The parameters must be an object.")
    for name, (expected, fits) in _OWN_PARAMETERS.items():
        if params and name in params and not fits(params[name]):
            raise JsonRpcInvalidParams(f"The parameter `{name}` must be {expected}.")
    return _Parameters(**(params or {}))


def converter() -> Converter:
    made: Converter = default_converter()
    for kind in vars(lsp).values():
        if isinstance(kind, EnumType):
            made.register_structure_hook(kind, _member)
    made.register_structure_hook(str, _string)
    return made


def _member(value: object, enumeration: type[Enum]) -> object:
    """A later version of the protocol may have more members, so an unknown one stays a plain value."""
    return next((member for member in enumeration if member.value == value), value)


def _string(value: object, _: type[str]) -> str:
    """cattrs alone would turn null into "None"."""
    if value is None or isinstance(value, list | dict):
        raise TypeError
    return str(value)


def is_worth_logging(record: logging.LogRecord) -> bool:
    """pygls logs a traceback even for a refusal, which its answer explains."""
    fault = record.exc_info and record.exc_info[1]
    is_refusal = isinstance(fault, JsonRpcException) and not isinstance(fault, JsonRpcInternalError)
    return not is_refusal and not is_unparsable(fault)


def is_unparsable(fault: object) -> bool:
    return isinstance(fault, JSONDecodeError | UnicodeDecodeError)
