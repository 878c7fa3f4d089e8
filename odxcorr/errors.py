"""What odxcorr raises and warns."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Raised for input that cannot be used. The message names the file or argument, the place and the cause.

    It is a `ValueError`, and has no attributes of its own. A command prints its message and exits with code 2.

    Example:
        try:
            odxcorr.load_scenario("scenario.toml", {"objects.Lead.mass": "260 m"})
        except odxcorr.InputError as error:
            print(error)
    """


class OdxcorrWarning(UserWarning):
    """Warns that a result was returned, but that there is something to know before you trust it.

    It is a `UserWarning`, so Python's `warnings` module can record it, silence it or turn it into an exception.

    Attributes:
        code: The name of the diagnostic, such as "filter_diverged". Codes never change, whereas messages may.
        severity: "note" if the result stands, "warning" if it may be wrong, or "fatal" if Pc is withheld.

    Example:
        import warnings

        with warnings.catch_warnings(record=True, action="always", category=odxcorr.OdxcorrWarning) as caught:
            odxcorr.run("scenario.toml", covariance_only=True)
        codes = [w.message.code for w in caught if w.category is odxcorr.OdxcorrWarning]
    """

    def __init__(self, *args: object, code: str = "uncoded", severity: str = "warning") -> None:
        super().__init__(*args)
        self.code, self.severity = code, severity


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or lists them when none is near."""
    known = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.lower(), known, n=1):
        return f'Did you mean "{known[nearest[0]]}"?'
    if not known:
        return "There are none to choose from."
    names = list(known.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


def excerpt(text: object, length: int = 60) -> str:
    """Quote a user's text for a message: on one line, short, and without control characters."""
    shown = printable(str(text)[: length + 1])
    return f'"{shown[:length]}..."' if len(shown) > length else f'"{shown}"'


def printable(text: str) -> str:
    """Replace line breaks and control characters, which could forge lines or steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
