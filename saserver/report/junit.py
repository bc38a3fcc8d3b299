"""A JUnit report: a suite for each file, and a case for each property."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent

from saserver.diagnostics import Diagnostic, file_of
from saserver.report import text
from saserver.report.batch import FileReport, falls_short
from saserver.report.markup import serialised
from saserver.results import Result


def junit(reports: Sequence[FileReport], require_guaranteed: bool) -> str:
    root = Element("testsuites", name="saserver")
    for report in reports:
        name = f"{report.path} ({report.variant})" if report.variant else report.path or "saserver"
        suite = SubElement(root, "testsuite", name=name)
        place = {"classname": name, "file": report.path} if report.path else {"classname": name}
        of_results = {found for result in report.results for found in result.diagnostics}
        if errors := [found for found in report.diagnostics if found.severity == "error" and found not in of_results]:
            case = SubElement(suite, "testcase", place, name="(model)")
            listed = (_line(report.path, found) for found in errors)
            SubElement(case, "error", type=errors[0].code, message=errors[0].message).text = "\n".join(listed)
        suite.extend([_case(place, result, require_guaranteed) for result in report.results])
        _count(suite)
    _count(root)
    indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + serialised(root)


def _line(path: str, found: Diagnostic) -> str:
    span, file = found.span, file_of(found.span)
    return f"{file.path if file else path}:{span.line}:{span.column}: {found.message} [{found.code}]"


def _case(place: dict[str, str], result: Result, require_guaranteed: bool) -> Element:
    case = Element("testcase", place, name=result.name, time=f"{result.seconds:.3f}")
    summary = text.summary(result)
    if result.failed:
        first = next(found for found in result.diagnostics if found.severity == "error")
        SubElement(case, "error", type=first.code, message=first.message)
    elif result.verdict == "violated" or falls_short(result, require_guaranteed):
        SubElement(case, "failure", type="violated" if result.verdict == "violated" else "undecided", message=summary)
    SubElement(case, "system-out").text = "\n".join([summary, *text.lines(result)])
    return case


def _count(group: Element) -> None:
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        group.set(attribute, str(len(list(group.iter(tag)))))
