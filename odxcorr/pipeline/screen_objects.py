"""The objects of a screening: which are primaries, and each object once, however many sources have it."""

import fnmatch
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Ints
from odxcorr.conjunction.approach_search import Orbits
from odxcorr.diagnostics import Diagnostic, messages
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.formats.element_orbits import PLACEHOLDER_NUMBERS
from odxcorr.pipeline.screen_orbits import JoinedOrbits
from odxcorr.pipeline.screen_source import SAME_ORBIT, Roster, Source, Window, listed
from odxcorr.text.phrases import format_count

_COMPARED = 25  # times at which two orbits of one name are held against each other


def matching(roster: Roster, pattern: str) -> Bools:
    """Tell which objects have a name, a number or a designator that fits a pattern with * and ?, in either case."""
    fits = re.compile(f"{fnmatch.translate(pattern)}|{re.escape(pattern)}$", re.IGNORECASE).match
    if pattern.isdecimal():
        fits = re.compile(f"0*{pattern.lstrip('0')}$").match
    labels = zip(roster.names.tolist(), roster.numbers.tolist(), roster.designators.tolist(), strict=True)
    return np.array([bool(fits(name) or (n >= 0 and fits(str(n))) or (d and fits(d))) for name, n, d in labels], bool)


def selected(sources: Sequence[Source], patterns: Sequence[str] | None) -> list[Ints]:
    """Return the rows of each source that any pattern picks. One that picks nothing is an error."""
    picked = [np.full(len(source.roster), patterns is None) for source in sources]
    for pattern in patterns or ():
        found = [matching(source.roster, pattern) for source in sources]
        if not any(rows.any() for rows in found):
            names = [name for source in sources for name in source.roster.names.tolist()]
            longer = any(matching(source.roster, f"{pattern}*").any() for source in sources) and pattern
            advice = f"Did you mean {excerpt(pattern + '*')}?" if longer else suggest(pattern, names)
            raise InputError(f"select: {excerpt(pattern)} fits none of the {len(names):,} primaries. {advice}")
        picked = [rows | more for rows, more in zip(picked, found, strict=True)]
    return [np.flatnonzero(rows) for rows in picked]


@dataclass
class _Part:
    source: Source
    rows: Ints
    is_primary: bool


@dataclass
class Screened:
    """n objects, the primaries first. Object k is the row `rows[k]` of `sources[source[k]]`."""

    sources: list[Source]
    source: Ints
    rows: Ints
    primary: Bools
    roster: Roster
    notes: list[Diagnostic]
    failures: int  # element sets, whether they are among the objects or not

    def _runs(self) -> list[tuple[Source, Ints]]:
        """Return the sources and their rows in the objects' order, with neighbours of one source as one."""
        edges = np.flatnonzero(np.diff(self.source)) + 1
        return [(self.sources[self.source[k[0]]], self.rows[k]) for k in np.split(np.arange(self.rows.size), edges)]

    def orbits(self, window: Window) -> Orbits:
        return JoinedOrbits.of([source.orbits(rows) for source, rows in self._runs()], window.length)

    def by_source(self, objects: Ints) -> Iterator[tuple[Source, Bools]]:
        """Yield each source that has any of the `objects`, with which of them are its own."""
        for number, source in enumerate(self.sources):
            if (its_own := self.source[objects] == number).any():
                yield source, its_own

    def take_remarks(self) -> None:
        """Add to `notes` what the sources have to say once the search is over."""
        for source, its_own in self.by_source(np.arange(self.rows.size)):
            self.notes += source.remarks(self.rows[its_own], self.primary[its_own])


def gather(
    primaries: Sequence[Source],
    picked: Sequence[Ints],
    others: Sequence[Source],
    window: Window,
    left_out: Sequence[tuple[Source, Ints]] = (),
) -> Screened:
    """Return the `picked` rows of the primaries and all the others, each object from the first source that has it.

    The objects that are `left_out` are not screened, whichever of the others has them.
    """
    sources = list(dict.fromkeys([*primaries, *others]))
    notes = [note for source in sources for note in source.notes]
    offered = [_Part(source, rows, True) for source, rows in zip(primaries, picked, strict=True)]
    offered += [_Part(source, np.arange(len(source.roster)), False) for source in others]
    taken, parts, repeated = [_Part(*entry, False) for entry in left_out], list[_Part](), list[str]()
    on_unusable, failures = list[Diagnostic](), 0
    for part in offered:
        if not part.is_primary and part.source in primaries:  # one catalogue is on both sides
            part.rows = np.setdiff1d(part.rows, picked[primaries.index(part.source)])
        unusable, found = part.source.unusable(part.rows, part.is_primary)
        failures += part.source.failures(part.rows)
        part.rows = part.rows[~unusable]
        on_unusable += found
        for earlier in taken:
            if earlier.source is not part.source:
                same = _repeats(part, earlier, window)
                repeated += part.source.roster.names[part.rows[same]].tolist()
                part.rows = part.rows[~same]
        if part.rows.size:
            parts.append(part)
            taken.append(part)
    if not any(part.is_primary for part in parts):
        raise InputError(f"no primary has an orbit {window}. {' '.join(messages(on_unusable)[:3])}")
    if sum(part.rows.size for part in parts) < 2 and not left_out:
        causes = " ".join(messages(on_unusable)[:3]) or "Give other objects with --against."
        name = parts[0].source.roster.names[parts[0].rows[0]]
        raise InputError(f"there is nothing but itself to screen {excerpt(name)} against {window}. {causes}")
    if repeated:
        notes.append(
            codes.OBJECT_REPEATED(
                f"More than one source has {format_count(len(repeated), 'object')}: {listed(repeated)}. Each is used "
                "once: as a primary if it is one, and from a run or an ephemeris before an element set."
            )
        )
    sizes = [part.rows.size for part in parts]
    return Screened(
        sources,
        np.repeat([sources.index(part.source) for part in parts], sizes),
        np.concatenate([part.rows for part in parts]),
        np.repeat([part.is_primary for part in parts], sizes),
        Roster.joined([part.source.roster[part.rows] for part in parts]),
        on_unusable + notes,
        failures,
    )


def _repeats(part: _Part, earlier: _Part, window: Window) -> Bools:
    """Tell which of a part's objects an earlier part has.

    Catalogue numbers decide; where one is lacking, international designators; and failing those, a name that both
    give to nearly the same orbit. A placeholder such as 99999 counts as no number.
    """
    new, old = part.source.roster[part.rows], earlier.source.roster[earlier.rows]
    for roster in (new, old):
        roster.numbers = np.where(np.isin(roster.numbers, PLACEHOLDER_NUMBERS), -1, roster.numbers)
    same = np.isin(new.numbers, old.numbers[old.numbers >= 0])
    designated = old.designators != ""
    same |= np.isin(new.designators, old.designators[designated & (old.numbers < 0)])
    same |= np.isin(new.designators, old.designators[designated]) & (new.numbers < 0)
    if (new.numbers >= 0).all() and (old.numbers >= 0).all():
        return same
    new_names, old_names = np.char.upper(new.names), np.char.upper(old.names)
    times = np.linspace(0, window.length, _COMPARED)
    for k in np.flatnonzero(~same & np.isin(new_names, old_names)):
        undecided = ((old.numbers < 0) | (new.numbers[k] < 0)) & (~designated | (new.designators[k] == ""))
        if (namesakes := earlier.rows[undecided & (old_names == new_names[k])]).size:
            ours = part.source.orbits(part.rows[[k]]).sample(np.arange(1), times)
            theirs = earlier.source.orbits(namesakes).sample(np.arange(namesakes.size), times)
            apart = np.linalg.norm((theirs - ours)[..., :3], axis=2)
            same[k] = np.any((apart < SAME_ORBIT).sum(axis=1) > (apart >= SAME_ORBIT).sum(axis=1))
    return same
