"""The design report as a tree of elements."""

from defusedxml.ElementTree import fromstring

from standpost.reports.design.report import design_report
from standpost.reports.pages.report_settings import ReportSettings


def body(tables, warnings=(), **settings):
    page = design_report(tables, ReportSettings(**settings), list(warnings)).decode()
    return fromstring(page[page.index("<body>") : page.index("</html>")])


def words(element):
    return " ".join(element.itertext()).replace("\u00a0", " ")


def part(page, title):
    return next(section for section in page.iter("section") if section.findtext("h2") == title)
