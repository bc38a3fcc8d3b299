"""XML in which a model's text stays text."""

import re
from xml.etree.ElementTree import Element, tostring

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def legal(document: str) -> str:
    return _NOT_XML.sub("\ufffd", document)


def serialised(root: Element) -> str:
    return legal(tostring(root, "unicode")) + "\n"
