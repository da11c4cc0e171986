"""Keeps a user's text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

# Text that already has apostrophes before such a sign gets one more, so that the step can be undone.
_RISKY = re.compile(r"'*\s*[=+\-@]")


def protect(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


def unprotect(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
