"""Each claim and citation is found in its paper. The texts are not part of the repository."""

import re
from pathlib import Path

import pytest

from lamprey.papers.reproducing import PAPERS

TEXTS = Path(__file__).parents[4] / "shared" / "papers"
MARKS = {
    "magic": "Lamprey Magic",
    "adaptive": "heptagill",
    "lampricide": "Bayluscide",
    "ying": "Bufan",
    "ma": "Guangji",
}
HEADING = re.compile(r"^#* ?(?:(\d(?:\.\d)*)\.? [A-Z]|(Listing) :)", re.MULTILINE)
MOST_WORDS = 6

pytestmark = pytest.mark.skipif(not TEXTS.is_dir(), reason="the papers are not beside the checkout")


def text_of(paper):
    (text,) = (text for file in TEXTS.glob("*.txt") if MARKS[paper] in (text := file.read_text(encoding="utf-8")))
    return text


def sections(text):
    """Return the text of each numbered section, of the summary before them, and of a listing after them."""
    found, name, start = {}, "summary", 0
    for heading in [*HEADING.finditer(text), None]:
        words = text[start : heading and heading.start()].replace("*", "").split()
        found[name] = f"{found.get(name, '')} {' '.join(words)}"
        if heading:
            name, start = "listing" if name == "listing" or heading[2] else heading[1], heading.start()
    return found


@pytest.mark.parametrize("paper", PAPERS)
def test_each_cue_stands_in_the_section_that_its_claim_names(paper):
    by_section = sections(text_of(paper))
    claims = PAPERS[paper].claimed
    assert [claim.cue for claim in claims if claim.cue not in by_section[re.split("[ ,]", claim.place)[0]]] == []
    assert [claim.cue for claim in claims if len(claim.cue.split()) > MOST_WORDS] == []


@pytest.mark.parametrize("paper", PAPERS)
def test_titles_names_and_numbers_in_a_citation_come_from_the_paper(paper):
    citation, text = PAPERS[paper].citation, text_of(paper)
    facts = re.findall(r'(?<=")[A-Z][^"]+(?=")|[A-Z][a-z]+(?: [A-Z][a-z]+)+|\d{4}', citation)
    assert facts
    assert [fact for fact in facts if fact not in text] == []
