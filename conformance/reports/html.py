"""One HTML file with no script and nothing to fetch, so that it can be sent by mail."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from conformance.reports import text
from conformance.results import Run, Verdict


def render(run: Run) -> str:
    pages = Environment(
        loader=PackageLoader("conformance.reports", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        plain=text.plain, where=text.where, with_code=_with_code, wrapping=_wrapping
    )
    return pages.get_template("report.html").render(
        run=run, verdicts=Verdict, sections=text.by_section(run.results), excerpt=text.excerpt
    )


def _with_code(rule: str) -> Markup:
    """A rule's text, with what stands between backticks set as code."""
    parts = enumerate(rule.split("`"))
    return Markup().join(Markup("<code>%s</code>") % p if at % 2 else escape(p) for at, p in parts)


def _wrapping(message: str) -> Markup:
    """JSON has no spaces, so a line would otherwise break in the middle of a number."""
    return Markup(",<wbr>").join(message.split(","))
