"""A small case to change one file of, and a Planner's content in a form that can be compared."""

import openpyxl
import pytest

import gsep

FILES = {
    "case.toml": 'format = 1\nname = "Small"\n',
    "buses.csv": "name\nnorth\nsouth\n",
    "lines.csv": "name,from_bus,to_bus,reactance_pu,capacity_mw\ntie,north,south,0.1,1500\n",
    "generators.csv": (
        "name,bus,technology,existing_mw,marginal_cost,profile\n"
        "A,north,coal,1200,10.5,\n"
        "B,south,gas,300,50,\n"
        "W,south,wind,40,0,wind\n"
    ),
    "demand.csv": "day,hour,north,south\nmon,1,100,10\nmon,2,200,20\ntue,1,300,30\ntue,2,400,40.5\n",
    "profiles.csv": "day,hour,wind\nmon,1,0.1\nmon,2,0.2\ntue,1,0.3\ntue,2,0.4\n",
}
ONE_BUS = {"buses": None, "lines": None, "profiles": None, "generators": "name,bus,existing_mw\nA,a,100\n"}


def write(folder, **changed):
    """`settings` is added to case.toml. Any other keyword replaces a table: text, bytes, or None to leave it out."""
    folder.mkdir(parents=True, exist_ok=True)
    files = FILES | {"case.toml": FILES["case.toml"] + changed.pop("settings", "")}
    for name, content in (files | {f"{table}.csv": content for table, content in changed.items()}).items():
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def read(folder, set=(), **changed):
    return gsep.read_case(write(folder, **changed), set=set)


def errors(folder, set=(), **changed):
    with pytest.raises(gsep.InputError) as raised:
        read(folder, set, **changed)
    return raised.value.problems


def error(folder, set=(), **changed):
    (only,) = errors(folder, set, **changed)
    return only


def generators(planner):
    return {each.name: each for block in planner.find(gsep.GeneratorBlock) for each in block.generators}


def demand(planner):
    return planner.find(gsep.DemandBlock)[0].mw


def content(planner):
    """All that a case holds, with each series as the numbers that it gives for each step."""

    def series(frame):
        return {} if frame is None else dict(zip(frame, planner.horizon.steps.align(frame).T.tolist(), strict=True))

    def of(block):
        if isinstance(block, gsep.DemandBlock):
            return series(block.mw)
        return (block.generators, series(block.profiles)) if isinstance(block, gsep.GeneratorBlock) else block

    return planner.name, planner.horizon, planner.economics, {block.name: of(block) for block in planner.blocks}


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book
