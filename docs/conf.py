"""The manual as a site: `make docs`. The reference pages are written from the code."""

import inspect
from pathlib import Path

import tuneforce
from tuneforce.study.schema.root import Study

project, release = "tuneforce", tuneforce.__version__
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"

_DOCS = Path(__file__).parent


def _kind(entry: dict) -> str:
    if "$ref" in entry:
        name = entry["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})"
    if choices := entry.get("anyOf") or entry.get("oneOf"):
        kinds = (_kind(each) for each in choices if each.get("type") != "null")
        return " or ".join(dict.fromkeys(kinds))
    if values := entry.get("enum") or ([entry["const"]] if "const" in entry else []):
        return ", ".join(f"`{value}`" for value in values)
    if isinstance(items := entry.get("items") or entry.get("additionalProperties"), dict):
        return f"{'list' if 'items' in entry else 'mapping'} of {_kind(items)}"
    kind = entry.get("type", "any")
    return kind if isinstance(kind, str) else " or ".join(kind)


def _study_keys() -> str:
    schema = Study.model_json_schema()
    lines = ["# Every study key"]
    for name, block in {"Study": schema, **schema["$defs"]}.items():
        lines += ["", f"## {name}", "", block.get("description", ""), ""]
        lines += ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"]
        for key, entry in block.get("properties", {}).items():
            default = "" if entry.get("default") is None else f"`{entry['default']}`"
            default = "required" if key in block.get("required", ()) else default
            meaning = " ".join(entry.get("description", "").split()).replace("|", r"\|")
            lines.append(f"| `{key}` | {_kind(entry)} | {default} | {meaning} |")
    return "\n".join(lines)


def _python_names() -> str:
    lines = ["# Every Python name"]
    for module in (tuneforce, tuneforce.priors, tuneforce.faults):
        for name in module.__all__:
            item = getattr(module, name)
            is_error = isinstance(item, type) and issubclass(item, Exception)
            arguments = () if is_error else inspect.signature(item).parameters.values()
            shown = inspect.Signature([x.replace(annotation=x.empty) for x in arguments])
            lines += ["", f"## {module.__name__}.{name}", "", f"`{name}{shown}`", ""]
            lines += ["```text", inspect.getdoc(item) or "", "```"]
    return "\n".join(lines)


def _to_own_copy(app: object, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("](../results/README.md", "](generated/published.md")


def setup(app) -> None:
    published = (_DOCS.parent / "results" / "README.md").read_text(encoding="utf-8")
    pages = {"keys": _study_keys(), "names": _python_names()}
    pages["published"] = published.replace("](../", "](../../")
    (_DOCS / "generated").mkdir(exist_ok=True)
    for name, text in pages.items():
        (_DOCS / "generated" / f"{name}.md").write_text(text, encoding="utf-8")
    app.connect("source-read", _to_own_copy)
