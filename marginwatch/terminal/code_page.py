"""Some code pages, cp932 among them, lack the yen sign."""

import sys
from io import TextIOWrapper


def replace_what_stdout_lacks() -> None:
    """Only where a person reads the output: in JSON or CSV, a changed name would be a silent loss."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
