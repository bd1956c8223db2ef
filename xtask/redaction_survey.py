"""Measures the redactor on text from outside the project, through the binary.

redaction_survey.py BINARY credsweeper CHECKOUT   misses, on the samples of Samsung/CredSweeper
redaction_survey.py BINARY text FILE...           each line that changes, to be judged by eye
"""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path


def read(path: Path) -> str | None:
    try:
        text = path.read_text(encoding="utf-8")
    except (UnicodeDecodeError, OSError):
        return None
    return None if "\0" in text else text


def redact(binary: str, texts: list[str]) -> list[str]:
    event = {"event_type": "survey", "agent_did": "did:a", "action": "read"}
    events = "".join(
        json.dumps({**event, "data": {"text": text}}) + "\n" for text in texts
    )
    with tempfile.TemporaryDirectory() as folder:
        log = f"{folder}/log"
        subprocess.run(
            [binary, "record", log, "--redact"], input=events.encode(), check=True
        )
        lines = subprocess.check_output([binary, "export", log, "--format", "jsonl"])
    return [json.loads(line)["data"]["text"] for line in lines.splitlines()]


def credsweeper(binary: str, checkout: Path) -> None:
    """A finding counts if its value stands in a text file, and is caught if it then is gone."""
    findings = json.loads(
        (checkout / "tests/data/output.json").read_text(encoding="utf-8")
    )
    rules = {
        (place["path"], place["value"]): finding["rule"]
        for finding in findings
        for place in finding["line_data_list"]
        if place["value"]
    }
    texts = {path: text for path, _ in rules if (text := read(checkout / path))}
    redacted = dict(zip(texts, redact(binary, list(texts.values())), strict=True))
    present = [(path, value) for path, value in rules if value in texts.get(path, "")]
    missed = [(path, value) for path, value in present if value in redacted[path]]
    print(f"missed {len(missed)} of {len(present)} values in {len(texts)} files")
    totals = Counter(rules[finding] for finding in present)
    for rule, count in Counter(rules[finding] for finding in missed).most_common():
        print(f"{count:4} of {totals[rule]:3}  {rule}")


def changes(binary: str, paths: list[str]) -> None:
    texts = {path: text for path in paths if (text := read(Path(path)))}
    changed = 0
    for path, after in zip(texts, redact(binary, list(texts.values())), strict=True):
        kept = set(after.splitlines())
        for line in texts[path].splitlines():
            if line not in kept:
                changed += 1
                print(f"{Path(path).name}: {line.strip()[:160]}")
    lines = sum(len(text.splitlines()) for text in texts.values())
    print(f"changed {changed} of {lines} lines in {len(texts)} files")


if __name__ == "__main__":
    match sys.argv[1:]:
        case [binary, "credsweeper", checkout]:
            credsweeper(binary, Path(checkout))
        case [binary, "text", *paths]:
            changes(binary, paths)
        case _:
            sys.exit(__doc__)
