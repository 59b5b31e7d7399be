"""Logs on standard error: readable on a terminal, one JSON object a line otherwise."""

import logging
import sys
from contextlib import suppress

import structlog
from structlog.typing import Processor


class _Printer:
    """A log that cannot be written, as on a full disk, must not fail whatever was being logged."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            sys.stderr.write(f"{message}\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = exception = msg


def configure(level: int = logging.INFO) -> None:
    rendering: list[Processor]
    if sys.stderr.isatty():
        # Values are shown by repr, so that a partner's text cannot steer the terminal. A plain
        # traceback leaves out local variables, which may hold a key.
        plain = structlog.dev.plain_traceback
        rendering = [structlog.dev.ConsoleRenderer(repr_native_str=True, exception_formatter=plain)]
    else:
        rendering = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    shared: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    structlog.configure(
        processors=[*shared, *rendering],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Printer(),
    )
    # Libraries' warnings take the same form.
    handler = logging.StreamHandler(sys.stderr)
    # Said whenever the NATS client closes a TLS connection, and of no concern to anyone.
    handler.addFilter(lambda record: "eof_received() has no effect" not in str(record.msg))
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *rendering],
        )
    )
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
