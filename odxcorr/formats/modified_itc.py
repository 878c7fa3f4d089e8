"""The modified ITC ephemeris, in which operators send their orbits to the US Space Force.

The header's last line names the covariance's frame. Each record is a UTC time as YYYYDDDhhmmss.sss, an EME2000 state in
km and km/s, and the 21 numbers of a lower triangle. Only the file's name tells the object.
"""

import io
import itertools
import re
from pathlib import Path

from odxcorr.earth import time
from odxcorr.errors import excerpt
from odxcorr.formats.kvn import line_error
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.formats.segments import check_count, from_triangle, metadata, numbers

_START = re.compile(r"^[ \t]*([A-Za-z]\w*)[ \t]*\n\s*(?=(?:19|2\d)\d{11}(?:\.\d*)?[ \t])", re.MULTILINE)
_TIME = re.compile(r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)")
_FILE_NAME = re.compile(r"MEME_(\d{1,9})_(.+?)_\d{7}_", re.IGNORECASE)
_HEADER_LENGTH = 2000  # characters


def is_modified_itc(text: str) -> bool:
    return bool(_START.search(text, 0, _HEADER_LENGTH))


def parse_modified_itc(path: Path, text: str) -> list[Segment]:
    """Return the file's one segment. A covariance of zeros, or none, counts as not given."""
    start = _START.search(text, 0, _HEADER_LENGTH)
    assert start is not None
    frame_line = text.count("\n", 0, start.start()) + 1
    named = _FILE_NAME.match(path.name)
    number, name = named.groups() if named else ("", "")
    segment = Segment(metadata(path, frame_line, OBJECT_NAME=name, NORAD_CAT_ID=number, REF_FRAME="EME2000"))
    covariance_keys = metadata(path, frame_line, COV_REF_FRAME=start[1])
    records = list[tuple[int, str, list[str]]]()  # the line, the time as ISO 8601, and the words after it
    for line, content in itertools.islice(enumerate(io.StringIO(text), 1), frame_line, None):
        words = content.split()
        if words and (tag := _TIME.fullmatch(words[0])):
            records.append((line, "{}-{}T{}:{}:{}".format(*tag.groups()), words[1:]))
            check_count(path, len(records))
        elif words and not records:
            raise line_error(path, line, f"expected a time as YYYYDDDhhmmss.sss, not {excerpt(words[0])}")
        elif words:
            records[-1][2].extend(words)
    for line, when, words in records:
        try:
            if len(words) not in (6, 27):
                raise ValueError(f"a record needs a state of 6 numbers and a covariance of 21, not {len(words)} in all")
            instant, values = time.parse_time(when), numbers(words)
        except ValueError as error:
            raise line_error(path, line, error) from None
        segment.instants.append(instant)
        segment.states.append(values[:6] * 1e3)
        if values[6:].any():
            segment.covariances.append(Covariance(instant, from_triangle(values[6:] * 1e6), covariance_keys))
    return [segment]
