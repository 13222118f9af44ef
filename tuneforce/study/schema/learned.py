"""What a run learned that has no key of its own elsewhere in the study."""

from tuneforce.study.schema.base import Block, Count, Numbers


class Learned(Block):
    """Written by a run. It takes effect with `tuning: none`."""

    draws: Numbers | None = None
    """Plausible departures from the study's values, one row each, whose spread the bands carry."""
    drawn: dict[str, Count] = {}
    """The study paths that the columns of `draws` belong to, and how many each has."""
    sources: list[str] = []
    """For each row of `draws`, the source of doubt that it stands for."""
    envelope: Numbers | None = None
    """Rows of a sample's number, from 0, and the standard deviation of each transient term."""
    left_out: Numbers | None = None
    """Rows of a sensor's position, a first and a last sample, all from 0, and the fault: 1 for a
    spike, 2 for a dropout, 3 for clipping. These samples count as missing."""
    record_checksum: list[float] = []
    """Of the record that these two belong to. Another record gets an envelope of its own."""
    per_record: list[str] = []
    """With `data.files`: the study paths that are fitted to each record."""
    baseline: str | None = None
    """With `data.files`: the record whose values the study states, and from which those start."""
