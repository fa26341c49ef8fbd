"""The package's logger. `logging.getLogger("genefpsc").setLevel("WARNING")` silences it."""

from __future__ import annotations

import logging
import sys


class _CurrentStderr(logging.Handler):
    """Looks stderr up for each record, since notebooks and progress bars replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        # A program that has set up logging gets the record through the root logger instead.
        if not logging.getLogger().handlers:
            print(self.format(record), file=sys.stderr)


logger = logging.getLogger("genefpsc")
logger.addHandler(_CurrentStderr())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)
