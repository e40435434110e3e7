"""The building blocks of report.html: one file, with no script and nothing to fetch.

Every block takes plain text, which it escapes, and returns `Html`.
"""

from corutv._cli.report.charts import convergence, curve, scatter, spectrum
from corutv._cli.report.colours import Groups, legend
from corutv._cli.report.gallery import heatmaps, pictures
from corutv._cli.report.layout import Html, code, facts, link, page, paragraph, row, section, table

__all__ = [
    "Groups",
    "Html",
    "code",
    "convergence",
    "curve",
    "facts",
    "heatmaps",
    "legend",
    "link",
    "page",
    "paragraph",
    "pictures",
    "row",
    "scatter",
    "section",
    "spectrum",
    "table",
]
