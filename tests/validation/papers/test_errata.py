"""Every claim of the five papers has its recorded verdict, and the page of errata says so."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from repairsim.model.errors import RepairsimError
from repairsim.validation import errata

PAGE = Path(__file__).parents[3] / "docs" / "background" / "errata.md"


@pytest.fixture(scope="module")
def papers():
    return errata.audits()


def without_simulated_figures(text):
    # They move with any change to the random streams. `page` itself checks that they refute their claim.
    return re.sub(r"SimPy: .*", "SimPy", text)


def test_the_page_is_current(papers):
    stored, fresh = PAGE.read_text(encoding="utf-8"), errata.page(papers)
    hint = "run: python -m repairsim.validation.errata docs/background/errata.md"
    assert without_simulated_figures(stored) == without_simulated_figures(fresh), hint


@pytest.mark.parametrize(("name", "cells"), [("niwas", 40 + 32 + 48 + 8), ("haggag", 2 * 14 + 9 * 44)])
def test_every_printed_cell_is_checked_once(papers, name, cells):
    assert sum(finding.cells for finding in papers[name] if finding.claim.form == "table") == cells


def test_just_the_failing_claims_have_an_erratum(papers):
    assert list(papers) == ["chaudhary", "haggag", "neeraj", "niwas", "sharma"]
    for paper in papers.values():
        for finding in paper:
            assert finding.verdict == finding.claim.expect, finding
            assert (finding.claim.erratum is not None) == (finding.verdict == "fails"), finding.name


def test_no_page_is_written_for_a_verdict_that_has_changed(papers):
    paper = papers["niwas"]
    changed = replace(paper.claims[0], checks=paper.claims[1].checks)
    with pytest.raises(RepairsimError, match="against its record"):
        errata.page({"niwas": replace(paper, claims=(changed,))})
