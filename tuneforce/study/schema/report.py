"""What heads the report."""

import datetime
from typing import Annotated

from pydantic import Field

from tuneforce.study.schema.base import Block

Line = Annotated[str, Field(min_length=1, max_length=300)]


class Report(Block):
    """The head of report.html."""

    title: Line | None = None
    """The default is the study's name."""
    author: Line | None = None
    date: datetime.date | Line | None = None
    """The default is the day of the run."""
