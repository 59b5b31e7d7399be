"""JUnit XML, for CI: one suite for each section."""

from collections import Counter
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from conformance.reports.text import by_section, failure_lines, plain
from conformance.results import Result, Run, Verdict


def render(run: Run) -> str:
    root = Element("testsuites", _totals(run.results), name=run.title, time=f"{run.seconds:.3f}")
    for section, results in by_section(run.results):
        started = f"{run.started:%Y-%m-%dT%H:%M:%S}"
        suite = SubElement(root, "testsuite", _totals(results), name=section, timestamp=started)
        for result in results:
            name, seconds = f"{result.rule.number} {result.rule.title}", f"{result.seconds:.3f}"
            case = SubElement(suite, "testcase", classname=section, name=name, time=seconds)
            if result.verdict is Verdict.FAILED:
                message = f"expected {plain(result.expected, 300)}, got {plain(result.got, 300)}"
                failure = SubElement(case, "failure", message=message)
                failure.text = "\n".join(failure_lines(result, most=60))
            elif result.verdict is Verdict.SKIPPED:
                SubElement(case, "skipped", message=plain(result.note))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _totals(results: list[Result]) -> dict[str, str]:
    counts = Counter(result.verdict for result in results)
    return {
        "tests": str(len(results)),
        "failures": str(counts[Verdict.FAILED]),
        "errors": "0",
        "skipped": str(counts[Verdict.SKIPPED]),
    }
