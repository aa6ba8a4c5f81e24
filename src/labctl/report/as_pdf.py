"""A report as a PDF. Typst reads the content as JSON data, so no text can become its markup."""

import json
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import typst
from rich.cells import cell_len

from labctl.report.content import Block, Cell, Facts, Figure, Report, Table, printable
from labctl.report.plots import font_folders

_LINE = 128  # half-width characters across a page, at the tables' size
_PADDING = 2
_LONGEST_WORD = 14  # report.typ lets a longer one break anywhere


def write(report: Report, path: Path) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        sections = [
            {
                "title": section.title,
                "blocks": [
                    _block(block, folder / f"{i}-{j}.svg") for j, block in enumerate(section.blocks)
                ],
            }
            for i, section in enumerate(report.sections)
        ]
        data = vars(report) | {
            "subject": printable(report.subject),
            "verdict": vars(report.verdict),
            "sections": sections,
        }
        (folder / "report.json").write_text(json.dumps(data), "utf-8")
        source = folder / "report.typ"
        source.write_bytes(files(__package__).joinpath(source.name).read_bytes())
        pdf = typst.compile(source, root=folder, font_paths=[*font_folders()])
    assert isinstance(pdf, bytes)
    path.write_bytes(pdf)


def _block(block: Block, image: Path) -> dict[str, Any]:
    data: dict[str, Any]
    if isinstance(block, Figure):
        image.write_bytes(block.draw("svg"))
        data = {"caption": printable(block.caption), "image": image.name}
    elif isinstance(block, Facts):
        data = {"rows": [[name, _cell(cell)] for name, cell in block.rows]}
    elif isinstance(block, Table):
        rows = [[_cell(cell) for cell in row] for row in block.rows]
        data = vars(block) | {"rows": rows, "numeric": block.numeric, "widths": _widths(block)}
    else:
        data = vars(block) | {"text": printable(block.text)}
    return {"kind": block.kind, **data}


def _cell(cell: Cell) -> tuple[str, str]:
    return printable(cell.text), cell.tone


def _widths(table: Table) -> list[float]:
    """Each column gets room for its longest word. What is left goes to those that would wrap."""
    least, wanted = [], []
    for heading, cells in zip(table.headings, zip(*table.rows, strict=True), strict=True):
        lines = [line for cell in cells for line in cell.text.split("\n")]
        word = max(cell_len(word) for line in [heading, *lines] for word in line.split(" "))
        padding = _PADDING if cells[0].value is not None else 2 * _PADDING
        least.append(1.1 * min(word, _LONGEST_WORD) + padding)
        wanted.append(max(1.1 * min(max(map(cell_len, lines)), _LINE) + padding - least[-1], 0))
    spare = max(_LINE - sum(least), 0)
    for column in sorted(range(len(least)), key=wanted.__getitem__):
        given = min(wanted[column], spare / max(sum(map(bool, wanted)), 1))
        least[column], wanted[column], spare = least[column] + given, 0, spare - given
    return least
