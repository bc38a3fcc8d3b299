"""Help with writing: completion, signatures, rename, code actions and formatting."""

from collections.abc import Iterable, Iterator
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams

from saserver import ide
from saserver.diagnostics import Edit, Fix, ModelError, Span
from saserver.ide.cursor import share_a_line
from saserver.ide.signatures import Signature
from saserver.lsp import diagnostics, lenses
from saserver.lsp.documents import Document
from saserver.lsp.hovers import markup
from saserver.lsp.navigation import kind_named
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.lsp.views import fit
from saserver.syntax import parse

FIX = "saserver.fix"


def register(server: Server) -> None:
    completion_options = lsp.CompletionOptions(trigger_characters=list(ide.COMPLETION_TRIGGERS))
    signature_options = lsp.SignatureHelpOptions(trigger_characters=list(ide.SIGNATURE_TRIGGERS))
    server.feature(lsp.TEXT_DOCUMENT_COMPLETION, completion_options)(completion)
    server.feature(lsp.TEXT_DOCUMENT_SIGNATURE_HELP, signature_options)(signature_help)
    server.feature(lsp.TEXT_DOCUMENT_PREPARE_RENAME)(prepare_rename)
    server.feature(lsp.TEXT_DOCUMENT_RENAME)(rename)
    server.feature(lsp.TEXT_DOCUMENT_CODE_ACTION)(code_action)
    server.feature(lsp.TEXT_DOCUMENT_FORMATTING)(formatting)
    server.command(FIX)(fix)


def completion(server: Server, params: lsp.CompletionParams) -> lsp.CompletionList:
    document = server.document(params.text_document.uri)
    if isinstance(document, PrismDocument):
        return lsp.CompletionList(is_incomplete=False, items=[])
    takes_snippets = server.supports("text_document.completion.completion_item.snippet_support")
    kinds = server.supports("text_document.completion.completion_item.documentation_format")
    known = server.supports("text_document.completion.completion_item_kind.value_set")
    items = []
    for rank, found in enumerate(ide.completions(document.syntax, *document.positions.place(params.position))):
        snippet = found.snippet if takes_snippets else None
        item = lsp.CompletionItem(
            label=found.label,
            kind=kind_named(lsp.CompletionItemKind, found.kind, known),
            detail=found.detail or None,
            documentation=markup(found.documentation, kinds) if found.documentation else None,
            sort_text=f"{rank:06}",
            filter_text=found.filter_text,
            text_edit=lsp.TextEdit(document.positions.range(found.span), snippet or found.label),
            insert_text_format=lsp.InsertTextFormat.Snippet if snippet else lsp.InsertTextFormat.PlainText,
        )
        items.append(item)
    return lsp.CompletionList(is_incomplete=False, items=items)


def signature_help(server: Server, params: lsp.SignatureHelpParams) -> lsp.SignatureHelp | None:
    document = server.document(params.text_document.uri)
    found = ide.signature_help(document.syntax, *document.positions.place(params.position))
    if not found:
        return None
    information = "text_document.signature_help.signature_information"
    kinds = server.supports(f"{information}.documentation_format")
    takes_offsets = server.supports(f"{information}.parameter_information.label_offset_support")
    signatures = [
        lsp.SignatureInformation(
            label=signature.label,
            documentation=markup(signature.documentation, kinds),
            parameters=[
                lsp.ParameterInformation(label)
                for label in (_offsets(signature) if takes_offsets else signature.parameters)
            ],
        )
        for signature in found.signatures
    ]
    return lsp.SignatureHelp(signatures, found.active, found.parameter)


def _offsets(signature: Signature) -> Iterator[tuple[int, int]]:
    """Each parameter's place in the label, in UTF-16 units. Its name may occur twice, as in `beta(alpha, beta)`."""
    label, end = signature.label, signature.label.index("(")
    for parameter in signature.parameters:
        start = label.index(parameter, end)
        end = start + len(parameter)
        yield len(label[:start].encode("utf-16-le")) // 2, len(label[:end].encode("utf-16-le")) // 2


def prepare_rename(server: Server, params: lsp.PrepareRenameParams) -> lsp.Range | None:
    document = server.document(params.text_document.uri)
    span = ide.rename_target(document.syntax, *document.positions.place(params.position))
    return document.positions.range(span) if span else None


def rename(server: Server, params: lsp.RenameParams) -> lsp.WorkspaceEdit:
    document = server.document(params.text_document.uri)
    try:
        edits = ide.rename(document.syntax, *document.positions.place(params.position), params.new_name)
    except ModelError as refusal:
        raise JsonRpcException(refusal.diagnostics[0].message, lsp.LSPErrorCodes.RequestFailed.value) from None
    return lsp.WorkspaceEdit(changes={document.uri: _text_edits(document, edits)})


async def code_action(server: Server, params: lsp.CodeActionParams) -> list[lsp.CodeAction | lsp.Command]:
    document = server.document(params.text_document.uri)
    span, only = document.positions.span(params.range), params.context.only

    def is_wanted(kind: lsp.CodeActionKind) -> bool:
        return not only or any(f"{kind.value}.".startswith(f"{getattr(each, 'value', each)}.") for each in only)

    actions = list(_fixes(server, document, span)) if is_wanted(lsp.CodeActionKind.QuickFix) else []
    if not only and not server.supports("text_document.code_lens"):
        actions += [*_in_place_of_lenses(document, span), *_in_place_of_view_lenses(server, document, params.range)]
    if is_wanted(kind := lsp.CodeActionKind.RefactorRewrite):
        revision, is_automatic = document.revision, params.context.trigger_kind == lsp.CodeActionTriggerKind.Automatic
        fits = await fit.replacements(server, document, span, is_automatic)
        if not document.is_open or document.revision != revision or document.is_outdated():
            return []  # The quick fixes are for the old text too.
        actions += [action for each in fits for action in _offered(server, document, each, kind=kind)]
    return actions


def _fixes(server: Server, document: Document, span: Span) -> Iterator[lsp.CodeAction | lsp.Command]:
    marks_preferred = server.supports("text_document.code_action.is_preferred_support")
    nearby = [found for found in document.diagnostics() if share_a_line(found.span, span)]
    for offer in () if isinstance(document, PrismDocument) else ide.quick_fixes(document.syntax, nearby):
        yield from _offered(
            server,
            document,
            offer.fix,
            kind=lsp.CodeActionKind.QuickFix,
            diagnostics=[diagnostics.converted(document, offer.diagnostic)],
            is_preferred=offer.is_preferred if marks_preferred else None,
        )


def _offered(server: Server, document: Document, fix: Fix, **details: Any) -> Iterator[lsp.CodeAction | lsp.Command]:
    """A client that knows no code actions but commands gets a command, if it lets the server make edits."""
    edit = lsp.WorkspaceEdit(changes={document.uri: _text_edits(document, fix.edits)})
    if server.supports("text_document.code_action.code_action_literal_support"):
        yield lsp.CodeAction(title=fix.title, edit=edit, **details)
    elif server.supports("workspace.apply_edit"):
        yield lsp.Command(title=fix.title, command=FIX, arguments=[document.uri, document.version, edit])


def fix(server: Server, uri: str = "", version: int = 0, edit: lsp.WorkspaceEdit | None = None) -> None:
    if edit is None:
        raise JsonRpcInvalidParams("The arguments are a document's URI, its version, and an edit.")
    if server.document(uri).version == version:
        server.workspace_apply_edit(lsp.ApplyWorkspaceEditParams(edit))
    else:
        server.warn("The text has changed since this fix was offered. Ask for it again.")


def _in_place_of_lenses(document: Document, span: Span) -> list[lsp.Command]:
    names = [name for name, declared in document.properties.items() if share_a_line(declared.extent, span)]
    commands = [command for name in names for command in lenses.commands_for(document, name, in_menu=True)]
    return [*commands, *lenses.commands_for_all(document)] if names else []


def _in_place_of_view_lenses(server: Server, document: Document, lines: lsp.Range) -> list[lsp.Command]:
    found = (lens for make in server.view_lenses if server.shows_view_lenses for lens in make(document))
    return [it.command for it in found if it.command and lines.start.line <= it.range.start.line <= lines.end.line]


def formatting(server: Server, params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit]:
    document = server.document(params.text_document.uri)
    if isinstance(document, PrismDocument):
        server.warn("Only .sa files can be formatted.")
        return []
    if mistakes := parse(document.text).diagnostics:
        first = mistakes[0]
        server.warn(f"The file was not formatted, since line {first.span.line} has a syntax error. {first.message}")
        return []
    return _text_edits(document, ide.format_edits(document.text))


def _text_edits(document: Document, edits: Iterable[Edit]) -> list[lsp.TextEdit]:
    line_end = document.positions.line_end
    return [
        lsp.TextEdit(document.positions.range(edit.span), edit.text.replace("\r\n", "\n").replace("\n", line_end))
        for edit in edits
    ]
