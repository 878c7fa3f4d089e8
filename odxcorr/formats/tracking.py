"""Reading a tracking file of any kind. The content decides, not the ending."""

from pathlib import Path

from odxcorr.formats.tdm import parse_tdm
from odxcorr.formats.text import read_text
from odxcorr.formats.tracking_table import parse_tracking_table
from odxcorr.formats.tracks import Tracks


def read_tracking(path: Path) -> Tracks:
    text = read_text(path)
    return parse_tdm(path, text) if "CCSDS_TDM_VERS" in text[:4000].upper() else parse_tracking_table(path, text)
