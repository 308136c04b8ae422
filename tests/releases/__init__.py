"""A small simulated site as each release stored it. Every later version must open them whole; none is ever edited."""

from pathlib import Path

FIXTURES = sorted(
    (path.parent for path in Path(__file__).parent.glob("*/backup.zip")),
    key=lambda folder: [int(part) for part in folder.name.split(".")],
)
