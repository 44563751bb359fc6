"""JUnit XML, which CI systems show as tests: one for each algorithm and case."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from simlidar.core.atomic import write_text
from simlidar.report.regress_tables import Finding, Verdict

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_junit(name: str, findings: Sequence[Finding], path: Path) -> None:
    """A regression or a failed algorithm is a ``failure``, and a case that could not be compared an ``error``."""
    root = ElementTree.Element("testsuites", name=name)
    suite = ElementTree.SubElement(root, "testsuite", name=name)
    for finding in findings:
        test = ElementTree.SubElement(suite, "testcase", classname=f"{name}.{finding.algorithm}", name=finding.case)
        if finding.passed:
            ElementTree.SubElement(test, "system-out").text = str(finding)
        else:
            tag = "failure" if finding.verdict in (Verdict.WORSE, Verdict.FAILED) else "error"
            ElementTree.SubElement(test, tag, type=finding.verdict.value, message=str(finding)).text = str(finding)
    counts = {"tests": len(findings)} | {f"{tag}s": len(suite.findall(f"*/{tag}")) for tag in ("failure", "error")}
    for element in (root, suite):
        element.attrib |= {key: str(count) for key, count in counts.items()}
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    write_text(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n')
