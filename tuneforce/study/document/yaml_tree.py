"""YAML 1.2 text to a tree of plain values, with the line of every key."""

import warnings
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from tuneforce.errors import InputError
from tuneforce.study.document.paths import Key

MAX_DEPTH = 32
# Counted with every alias expanded.
MAX_VALUES = 500_000

_TAG = "tag:yaml.org,2002:"
_NUMBER_LIKE = {_TAG + name for name in ("null", "bool", "int", "float")}
# Dates and a lone = are special in YAML 1.1 only.
_TEXT_LIKE = {_TAG + name for name in ("str", "timestamp", "value", "merge")}

_REMEDIES = {
    "escape": "Write a Windows path with forward slashes, or in single quotes.",
    "'\\t'": "Indent with spaces instead of tabs.",
    "alias": "Text that starts with * needs quotes.",
    "mapping values": "Check the indentation, put a space after each colon that follows a key, "
    "and put quotes around text that holds a colon.",
    "flow": "Check that every [ and { is closed, and that commas separate the items.",
    "quoted": "Check that every quote is closed.",
    "": "Check the indentation there, and that a space follows each colon.",
}


class YamlError(InputError):
    """Text that is not the YAML of one study."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def parse_yaml(text: str) -> tuple[Any, dict[Key, int]]:
    """The tree that the text describes, and the line on which each place in it starts."""
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = MAX_DEPTH
    builder = _Builder(yaml)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Reusing an anchor's name is valid YAML.
            documents = [node for node in yaml.compose_all(text) if node.tag != _TAG + "null"]
    except MaxDepthExceededError as error:
        raise _too_deep(error.problem_mark.line + 1) from None
    except MarkedYAMLError as error:
        raise _syntax_error(error) from None
    except (YAMLError, AssertionError) as error:
        line = text.count("\n", 0, error.position) + 1 if hasattr(error, "position") else None
        reason = str(error).splitlines()[0]
        raise YamlError(f"This is not YAML: {reason}. Save it as plain text.", line) from None
    if len(documents) > 1:
        raise YamlError("A second document starts here. Keep one per file.", _line(documents[1]))
    return (builder.build(documents[0], ()) if documents else None), builder.lines


def _syntax_error(error: MarkedYAMLError) -> YamlError:
    line = error.problem_mark.line + 1
    cause = error.problem
    if error.context and error.context_mark and error.context_mark.line + 1 != line:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    clues = f"{error.problem} {error.context}"
    remedy = next(remedy for clue, remedy in _REMEDIES.items() if clue in clues)
    return YamlError(f"This is not valid YAML: {cause}. {remedy}", line)


def _too_deep(line: int) -> YamlError:
    return YamlError(
        f"Lists and mappings nest more than {MAX_DEPTH} deep, or an alias holds itself. "
        "No study needs that: check the brackets.",
        line,
    )


def _line(node: Node) -> int:
    return node.start_mark.line + 1


class _Builder:
    """Expands aliases while it counts, and constructs nothing but plain values."""

    def __init__(self, yaml: YAML) -> None:
        self.lines: dict[Key, int] = {}
        self._constructor = yaml.constructor
        self._scalars: dict[int, Any] = {}
        self._count = 0

    def build(self, node: Node, place: Key, depth: int = 0) -> Any:
        self._count += 1
        if self._count > MAX_VALUES:
            raise YamlError(
                f"With its aliases expanded, the study holds more than {MAX_VALUES:,} values. "
                "Put large arrays in files of their own.",
                self.lines.get(place[:1]),
            )
        if depth > MAX_DEPTH:
            raise _too_deep(_line(node))
        self.lines.setdefault(place, _line(node))
        if isinstance(node, MappingNode) and node.tag == _TAG + "map":
            return self._mapping(node, place, depth + 1)
        if isinstance(node, SequenceNode) and node.tag == _TAG + "seq":
            return [self.build(item, (*place, i), depth + 1) for i, item in enumerate(node.value)]
        if id(node) not in self._scalars:
            self._scalars[id(node)] = self._scalar(node)
        return self._scalars[id(node)]

    def _mapping(self, node: MappingNode, place: Key, depth: int) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        for key_node, child in node.value:
            if key_node.tag == _TAG + "merge":
                for source in child.value if isinstance(child, SequenceNode) else [child]:
                    mapping = self.build(source, place, depth)
                    if not isinstance(mapping, dict):
                        raise YamlError("Only a mapping can be merged with <<.", _line(child))
                    merged = mapping | merged
                continue
            key = self._scalar(key_node)
            if key in own:
                raise YamlError(
                    f"The key '{key}' is also on line {self.lines[*place, key]}. Remove one.",
                    _line(key_node),
                )
            self.lines[*place, key] = _line(key_node)
            own[key] = self.build(child, (*place, key), depth)
        return merged | own

    def _scalar(self, node: Node) -> Any:
        if not isinstance(node, ScalarNode) or node.tag not in _NUMBER_LIKE | _TEXT_LIKE:
            raise YamlError(
                "A study holds only plain keys, numbers and text. "
                "Remove the tag or the extra brackets.",
                _line(node),
            )
        if node.tag in _TEXT_LIKE:
            return node.value if node.style else _untypeset(node.value)
        try:
            return self._constructor.construct_object(node)
        except (ValueError, KeyError, IndexError, OverflowError):
            raise YamlError(f"Cannot read {node.value!r:.60} as a number.", _line(node)) from None


def _untypeset(text: str) -> str | float:
    """Undo the curly quotes and the long minus signs of a word processor."""
    if len(text) > 1 and text[0] in "“‘„" and text[-1] in "”’“":
        return text[1:-1]
    if "−" in text or "–" in text:
        try:
            return float(text.replace("−", "-").replace("–", "-"))
        except ValueError:
            pass
    return text
