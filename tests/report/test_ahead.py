"""A page that other processes draw is the one that this process would draw."""

import os
import sys
import warnings

import pytest

from odxcorr._support import forking
from odxcorr.report import ahead, page, sections
from odxcorr.report.parts import Drawing, Picture, Section

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning"),  # pytest's workers have a thread
]


@pytest.fixture
def datasets(result, monkeypatch):
    monkeypatch.setenv("ODXCORR_THREADS", "2")
    monkeypatch.setattr(ahead, "can_fork", lambda: True)
    return {"conjunction": result.conjunction}


def show(monkeypatch, *pictures):
    monkeypatch.setattr(sections, "sections", lambda _: [Section("Figures", pictures=pictures)])


def test_the_page_is_the_same_and_is_drawn_elsewhere(datasets, monkeypatch):
    many = [Drawing(f"<svg>{k}</svg>") for k in range(300)]
    show(monkeypatch, Picture([lambda ax: ax.plot([1, 3, 2], ".", rasterized=True)], "", 2), *many)
    expected = page.render(datasets)
    with ahead.drawing_ahead():
        monkeypatch.setattr(page, "render", None)  # only the helper can draw now
        assert ahead.begin_page(datasets, ())() == expected


def test_what_a_helper_fails_to_draw_is_drawn_here(datasets, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(page, "_draw", lambda picture: picture.svg if os.getpid() == here else os._exit(1))
    show(monkeypatch, Drawing("<svg>first</svg>"), Drawing("<svg>second</svg>"))
    with ahead.drawing_ahead():
        assert ahead.begin_page(datasets, ())() == page.render(datasets)


@pytest.mark.filterwarnings("default:doubt")
def test_a_copy_that_warns_gives_no_answer():
    with (
        forking.forked(lambda parent: parent.send(warnings.warn("doubt", stacklevel=1))) as copy,
        pytest.raises(EOFError),
    ):
        copy.recv()


def test_an_unused_copy_does_not_outlive_the_block():
    with forking.forked(lambda parent: (parent.send(os.getpid()), parent.recv())) as copy:
        child = copy.recv()
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)
