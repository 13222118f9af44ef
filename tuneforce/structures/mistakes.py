"""Say what is wrong in a study, and where."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from tuneforce.errors import InputError


def unknown_label(kind: str, label: object, known: Collection[str]) -> str:
    """The message for a node, element or section that does not exist."""
    labels = list(known)
    if len(labels) <= 8:
        return f"There is no {kind} `{label}`. The {kind}s are: {', '.join(labels) or 'none'}."
    near = [] if str(label).isdigit() else difflib.get_close_matches(str(label), labels[:5000], 1)
    hint = f"Did you mean `{near[0]}`?" if near else f"They run from {labels[0]} to {labels[-1]}."
    return f"There is no {kind} `{label}` among the {len(labels)} {kind}s. {hint}"


@contextmanager
def within(*key: str | int) -> Iterator[None]:
    """Point errors that have no key yet at this place in the study."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), error.key or key) from None
