from enum import IntEnum


class Status(IntEnum):
    """Exit statuses. argparse exits with 2 for a wrong flag."""

    DONE = 0
    FAILED = 1
    SKIPPED_ROWS = 3
    #: The same as EX_TEMPFAIL in sysexits.h.
    RETRYABLE = 75
    INTERRUPTED = 130
