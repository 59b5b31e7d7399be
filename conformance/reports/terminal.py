"""Progress and results in the terminal."""

from collections.abc import Iterable

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from conformance.reports.text import failure_lines, plain, tally
from conformance.results import Result, Rule, Run, Verdict

_MARKS = {
    Verdict.PASSED: ("pass", "green"),
    Verdict.FAILED: ("FAIL", "bold red"),
    Verdict.SKIPPED: ("skip", "yellow"),
}


def rule_line(rule: Rule, mark: str, style: str, note: str = "") -> Text:
    line = Text.assemble("  ", (mark, style), f"  {rule.number:6} {rule.title}")
    return line.append(f": {plain(note, 300)}", "dim") if note else line


def result_line(result: Result) -> Text:
    return rule_line(result.rule, *_MARKS[result.verdict], result.note)


class Terminal:
    def __init__(self) -> None:
        self.console = Console(markup=False, highlight=False, emoji=False)
        self._section = ""

    def say(self, line: str | Text = "", style: str | None = None) -> None:
        self.console.print(line, style=style, soft_wrap=True)

    def list_rules(self, rules: Iterable[tuple[Rule, str]]) -> None:
        for rule, needs in rules:
            self._begin(rule)
            self.say(f"  {rule.number:6} {rule.title}")
            text = f"{rule.text} Needs: {needs}." if needs else rule.text
            self.console.print(Padding(text, (0, 0, 0, 9), expand=False), style="dim")

    def progress(self, result: Result) -> None:
        self._begin(result.rule)
        self.say(result_line(result))

    def summary(self, run: Run) -> None:
        for result in run.having(Verdict.FAILED):
            self.say(f"\nFAIL {result.rule.number} {result.rule.title}", "bold red")
            for line in failure_lines(result, most=10, most_chars=300):
                self.say(f"  {line}", "red" if line.startswith("!") else None)
        cut_short = ", interrupted" if run.interrupted else ""
        style = "bold green" if run.passed else "bold red"
        self.say(f"\n{run.headline}: {tally(run)} in {run.seconds:.1f} s{cut_short}", style)

    def _begin(self, rule: Rule) -> None:
        if rule.section != self._section:
            self._section = rule.section
            self.say(rule.section, "bold")
