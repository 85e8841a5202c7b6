"""What Poppler finds on the pages of a PDF."""

import subprocess

import numpy as np
import shapely
from defusedxml.ElementTree import fromstring

# In points: the frame of an A3 sheet, from the top left.
FRAME = shapely.box(*(np.array([15, 8, 412, 289]) * 72 / 25.4))


def pages(pdf):
    """For each page, its words and their boxes."""
    found = subprocess.run(["pdftotext", "-bbox", "-", "-"], input=pdf, capture_output=True, check=True).stdout
    for page in fromstring(found[found.index(b"<doc>") : found.index(b"</body>")]):
        edges = np.array([[float(word.get(edge)) for edge in ("xMin", "yMin", "xMax", "yMax")] for word in page])
        yield [word.text for word in page], shapely.box(*edges.T)


def faults(pdf):
    """The words that overlap another, or that leave the frame."""
    for number, (words, boxes) in enumerate(pages(pdf), 1):
        # A font's box is taller than its letters.
        inked = shapely.buffer(boxes, -0.5, join_style="mitre")
        pairs = shapely.STRtree(inked).query(inked, "intersects").T
        yield from ((number, words[one], words[other]) for one, other in pairs if one < other)
        yield from ((number, word) for word, box in zip(words, boxes) if not FRAME.contains(box))
