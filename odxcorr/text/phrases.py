"""Counts and lists as they stand in a sentence."""

from collections.abc import Iterable


def format_count(number: int, noun: str, plural: str = "") -> str:
    """Return a count with its noun, as in "1 approach" and "2,000 approaches"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def format_list(items: Iterable[str]) -> str:
    """Return "a, b and c"."""
    words = list(items)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def sentences(*parts: str) -> str:
    """Join the parts that are not empty."""
    return " ".join(part.strip() for part in parts if part)
