"""What is wrong with a node's own files, for the metrics and the console. It trades on."""

from collections.abc import Iterator
from enum import StrEnum

import structlog
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from hub.aggregator.levels import NOT_COMPILED

log = structlog.get_logger()


def warn_if_not_compiled() -> None:
    if NOT_COMPILED:
        advice = "install a C compiler and Python's headers, and then the hub again"
        log.warning(
            "the aggregator is not compiled, so books take many times as long",
            reason=NOT_COMPILED,
            advice=advice,
        )


class Subject(StrEnum):
    CONFIG = "config"
    CERTIFICATE = "certificate"
    SECRETS_KEY = "secrets_key"


class Notices(Collector):
    def __init__(self) -> None:
        self.problems: dict[Subject, str] = {}
        self.certificate_expiry_seconds: int | None = None

    def report(self, subject: Subject, problem: str | None) -> bool:
        """None says that all is well. Returns whether this is news."""
        before = self.problems.pop(subject, None)
        if problem is not None:
            self.problems[subject] = problem
        return problem != before

    def collect(self) -> Iterator[GaugeMetricFamily]:
        for subject in Subject:
            meaning = "0 while the hub cannot take this file up"
            yield GaugeMetricFamily(f"hub_{subject}_ok", meaning, subject not in self.problems)
        yield GaugeMetricFamily(
            "hub_certificate_expiry_timestamp_seconds",
            "When the certificate in use expires",
            self.certificate_expiry_seconds,
        )
