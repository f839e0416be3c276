from enum import IntEnum


class Status(IntEnum):
    """How a command ends. argparse has 2 for a wrong flag."""

    DONE = 0
    FAILED = 1
    SKIPPED_ROWS = 3
    #: As EX_TEMPFAIL in sysexits.h.
    MAY_PASS = 75
    INTERRUPTED = 130
