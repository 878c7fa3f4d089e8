"""Write docs/validation.md from its template and from the figures that the last pytest run measured.

With --check, write nothing, and fail if the page is stale. tests/validation/figures.json stores each figure by the
test that gave it. A test that passed in the last run replaces its own values, and any other test keeps them, so a
partial run serves too.

In tests/validation/template.md, `{{NAME :: WHICH FORMAT}}` stands for what tests note as `figure(NAME, values)`:

    WHICH    `range` (least to greatest), `min`, `max`, `each`, or the index of one value
    FORMAT   `.2f` (decimals), `.3g` (significant digits) or `.0%`

Such a number is stale once the measured one is a whole unit of its last digit away, so noise at the edge of a rounding
fails nothing. `{{NAME :: bound}}` is for a figure that is itself rounding noise. It shows four times the greatest
value, rounded up to 1, 2 or 5 times a power of ten. It is stale if the measured value exceeds it, or is 1,000 times
smaller.
"""

import argparse
import json
import math
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = "docs/validation.md"
TEMPLATE = "tests/validation/template.md"
STORED = "tests/validation/figures.json"
LAST_RUN = ".pytest_cache/validation.json"
HEADER = f"<!-- Written by scripts/write_validation.py. Edit {TEMPLATE}, not this file. -->\n\n"
PLACEHOLDER = re.compile(r"\{\{(.+?) :: (bound|range|min|max|each|\d+)(?: \.(\d)([fg%]))?\}\}")
MOST_VALUES = 6  # of more than these from one test, only the least and the greatest are stored


def renewed(stored, run, names, root):
    """Return the figures `names` after a run, as {name: {test: values}}, without the tests that no longer exist."""
    collected = set(run["collected"])
    collected_files = {test.partition("::")[0] for test in collected}

    def stands(test):
        file = test.partition("::")[0]
        exists = test in collected if file in collected_files else (root / file).exists()
        return exists and test not in run["passed"]

    figures = {name: {test: old for test, old in stored.get(name, {}).items() if stands(test)} for name in names}
    for test, noted in run["passed"].items():
        for name in noted.keys() & names:
            values = noted[name]
            if not all(map(math.isfinite, values)):
                sys.exit(f'{test} gives a value of "{name}" that is not finite.')
            values = values if len(values) <= MOST_VALUES else [min(values), max(values)]
            figures[name][test] = [float(f"{value:.6g}") for value in values]
    return figures


def chosen(placeholder, figures):
    """Return the numbers that a placeholder shows."""
    name, which = placeholder[1], placeholder[2]
    values = [value for _, values in sorted(figures[name].items()) for value in values]
    if which.isdigit():
        return [values[int(which)]]
    least, greatest = min(values), max(values)
    return {"range": [least, greatest], "min": [least], "max": [greatest], "bound": [greatest], "each": values}[which]


def shown(value, placeholder):
    """Return a number as the page shows it, and the open interval of measured values for which that text stands."""
    if placeholder[2] == "bound":
        least = 4 * max(value, 1e-16)
        power = math.floor(math.log10(least))
        text = next(text for step in (1, 2, 5, 10) if float(text := f"{step * 10.0**power:.0e}") >= least)
        return f"below {text}", (float(text) / 1000 if float(text) > 1e-13 else -math.inf, float(text))
    digits, kind = int(placeholder[3]), placeholder[4]
    if kind == "g":
        digits -= 1 + int(f"{value:.{digits - 1}e}".partition("e")[2])
    decimals = digits + 2 * (kind == "%")
    value, reach = round(value, decimals), 0.999 * 10.0**-decimals
    return f"{value:.{max(digits, 0)}{'%' if kind == '%' else 'f'}}", (value - reach, value + reach)


def text_of(placeholder, figures):
    texts = [shown(value, placeholder)[0] for value in chosen(placeholder, figures)]
    return " to ".join(dict.fromkeys(texts)) if placeholder[2] == "range" else ", ".join(texts)


def page_of(template, figures):
    return HEADER + PLACEHOLDER.sub(lambda placeholder: text_of(placeholder, figures), template)


def is_stale(placeholder, stored, measured):
    intervals = [shown(value, placeholder)[1] for value in chosen(placeholder, stored)]
    values = chosen(placeholder, measured)
    return len(values) != len(intervals) or not all(
        low < value < high for value, (low, high) in zip(values, intervals, strict=True)
    )


def faults(page, template, stored, measured):
    """Return a sentence for each way in which the page is stale."""
    if new := [name for name in measured if not stored.get(name)]:
        return [f'The figure "{name}" is not on the page yet.' for name in new]
    found = [
        f'"{placeholder[1]}" is {text_of(placeholder, stored)} on the page, but the tests give '
        + ", ".join(f"{value:.4g}" for value in chosen(placeholder, measured))
        + "."
        for placeholder in PLACEHOLDER.finditer(template)
        if is_stale(placeholder, stored, measured)
    ]
    if page != page_of(template, stored):
        found.append(f"The page is not what {TEMPLATE} gives. Make any edit there, since the page is overwritten.")
    return found


def main(check, root=ROOT):
    template, stored = (root / TEMPLATE).read_text("utf-8"), json.loads((root / STORED).read_text())
    run = json.loads((root / LAST_RUN).read_text()) if (root / LAST_RUN).exists() else {"passed": {}, "collected": []}
    for text in re.findall(r"\{\{.*?(?:\}\}|$)", template, re.MULTILINE):
        placeholder = PLACEHOLDER.fullmatch(text)
        if not placeholder or (placeholder[2] == "bound") == bool(placeholder[3]):
            sys.exit(f"{TEMPLATE}: cannot read {text}. The forms are listed in scripts/write_validation.py.")
    names = {placeholder[1] for placeholder in PLACEHOLDER.finditer(template)}
    measured = renewed(stored, run, names, root)
    if missing := sorted(name for name in names if not measured[name]):
        sys.exit("\n".join(f'{TEMPLATE}: no test gives the figure "{name}". Run its test first.' for name in missing))
    if not check:
        (root / STORED).write_text(stored_text(measured))
        (root / PAGE).write_text(page_of(template, measured), "utf-8")
    elif found := faults((root / PAGE).read_text("utf-8"), template, stored, measured):
        advice = "If the change is right, run `python scripts/write_validation.py` now, before any other test run."
        sys.exit("\n".join([f"{PAGE} is stale:", *found, advice]))
    count = sum(not run["passed"].keys().isdisjoint(tests) for tests in measured.values())
    print(f"{PAGE} is up to date. The last test run measured {count} of its {len(names)} figures.")


def stored_text(figures):
    """Return the figures as JSON with one line for each test, so that a diff is short."""
    text = json.dumps(figures, indent=1, sort_keys=True)
    return re.sub(r"\[\n[^\]]*\]", lambda values: json.dumps(json.loads(values[0])), text) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if the page is stale")
    main(parser.parse_args().check)
