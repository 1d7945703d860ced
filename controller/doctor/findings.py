"""What a check finds, and how to word it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

MOST_NAMED = 5


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "warning", "failure", "skipped"]
    text: str
    mend: str | None = None


Findings = Iterator[Finding]


def ok(text: str) -> Finding:
    return Finding("ok", text)


def warning(text: str, mend: str) -> Finding:
    return Finding("warning", text, mend)


def failure(text: str, mend: str) -> Finding:
    return Finding("failure", text, mend)


def skipped(why: str) -> Finding:
    return Finding("skipped", why)


def refusal(error: object, mend: str, mark: str = "\n") -> Finding:
    """A failure in the words that `run` would use. A mend of its own, after `mark`, comes first."""
    text, found, own = str(error).rpartition(mark)
    if not found:
        return failure(own, mend)
    return failure(text, sentence(own))


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."


def some(names: Collection[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(islice(names, MOST_NAMED)) + f" and {more:,} more" * (more > 0)
