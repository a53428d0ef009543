"""Loggers that escape what they write, so that no name or path can forge a line or steer a terminal."""

import logging

from ooc_rel.model.quoting import escaped


def _escape(record: logging.LogRecord) -> bool:
    if not (message := record.getMessage()).isprintable():
        record.msg, record.args = escaped(message), ()
    return True


def logger(name: str) -> logging.Logger:
    """A module's logger. Each needs the filter, since that of a parent sees nothing of its children."""
    log = logging.getLogger(name)
    log.addFilter(_escape)
    return log
