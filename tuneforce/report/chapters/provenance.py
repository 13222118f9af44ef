"""What it takes to repeat the run."""

from tuneforce.report.parts import Chapter, Table, Text
from tuneforce.study.storage.result import Result


def chapter(result: Result) -> Chapter:
    summary = result.summary
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    rows = [["The study", "", summary["study_sha256"]]]
    rows += [
        [path, entry.get("file", ""), entry["sha256"]] for path, entry in summary["inputs"].items()
    ]
    text = f"The seed was {summary['seed']}. Software: {versions}."
    if "estimates" in summary:
        text += " The result's study.yaml states all that was learned, and repeats the estimates."
    return Chapter("Provenance", [Text(text), Table(["Input", "File", "SHA-256"], rows)])
