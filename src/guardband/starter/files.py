"""The files of a new project, and writing them without overwriting anything."""

import keyword
import re
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from guardband.errors import BadInput, nearest
from guardband.suite import BUNDLED, Suite

_BUCK = "buck"
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    undefined=StrictUndefined,
    keep_trailing_newline=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Files(NamedTuple):
    """By path within the project."""

    # The part's own, none of which may exist.
    own: dict[str, bytes]
    # What parts share; a project that has one already keeps its own.
    shared: dict[str, bytes]


def starter(part: str, i2c: bool, trim: bool = False) -> Files:
    _refuse_bad_name(part)
    i2c = i2c or trim
    names = {
        f"testplans/{part}": [
            "limits.csv",
            "test_regulator.py",
            *(["test_registers.py"] if i2c else []),
        ],
        f"fixtures/{part}": [
            "board.py",
            "wiring.toml",
            "virtual.py",
            *(["chip.py"] if i2c else []),
        ],
    }
    own = {
        f"{folder}/{name}": _filled(f"ldo/{name}", part=part, i2c=i2c, trim=trim)
        for folder, files in names.items()
        for name in files
    }
    for name in ("test_id.py", "test_trim.py") if trim else ():
        own[f"testplans/{part}/{name}"] = _filled(f"trim/{name}", part=part)
    bench = _filled("ldo/bench.toml", part=part, i2c=i2c)
    return Files(own | {f"fixtures/{part}/__init__.py": b""}, _shared(bench))


def like(model: str, part: str) -> Files:
    """The starter's buck converter, or a copy of a bundled part."""
    _refuse_bad_name(part)
    known = [_BUCK, *Suite(BUNDLED).named("testplans", "*/")]
    if model not in known:
        raise BadInput(f"there is no part {model!r} to start from; {nearest(model, known)}")
    return _buck(part) if model == _BUCK else _copy_of(model, part)


def _buck(part: str) -> Files:
    names = {
        f"testplans/{part}": ["limits.csv", "test_converter.py"],
        f"fixtures/{part}": [
            "README.md",
            "board.py",
            "wiring.toml",
            "virtual.py",
            "virtual_loop.py",
        ],
    }
    own = {
        f"{folder}/{name}": _filled(f"buck/{name}", part=part)
        for folder, files in names.items()
        for name in files
    }
    bench = _filled("buck/bench.toml", part=part)
    return Files(own | {f"fixtures/{part}/__init__.py": b""}, _shared(bench))


def _copy_of(bundled: str, part: str) -> Files:
    plans = Suite(BUNDLED).plans(bundled)
    own = _folder(plans, f"testplans/{part}")
    own |= _folder(BUNDLED / "fixtures" / bundled, f"fixtures/{part}")
    imported = {x.decode() for text in own.values() for x in re.findall(rb"fixtures\.(\w+)", text)}
    renamed = {f"fixtures.{bundled}": f"fixtures.{part}"}
    # What bundled parts share goes inside the copy, so that no two versions of it can mix.
    for package in imported - {bundled}:
        own |= _folder(BUNDLED / "fixtures" / package, f"fixtures/{part}/{package}")
        renamed[f"fixtures.{package}"] = f"fixtures.{part}.{package}"
    renamed |= {old.replace(".", "/"): new.replace(".", "/") for old, new in renamed.items()}
    name = re.compile(rb"\bfixtures[./]\w+")
    for path, text in own.items():
        own[path] = name.sub(lambda x: renamed.get(old := x[0].decode(), old).encode(), text)
    return Files(own, _shared((BUNDLED / "instruments" / "keysight.toml").read_bytes()))


def write(files: Files, project: Path) -> list[str]:
    """Returns what was written."""
    for folder in sorted({Path(*Path(path).parts[:2]) for path in files.own}):
        if (project / folder).is_file() or any((project / folder).glob("*")):
            raise BadInput(f"{project / folder} exists already; give --part another name")
    new = {path: text for path, text in files.shared.items() if not (project / path).exists()}
    try:
        for path, text in (files.own | new).items():
            (project / path).parent.mkdir(parents=True, exist_ok=True)
            with (project / path).open("xb") as file:
                file.write(text)
    except OSError as error:
        raise BadInput(f"cannot write {error.filename}: {error.strerror}") from error
    return sorted(files.own | new)


def _shared(bench: bytes) -> dict[str, bytes]:
    return {
        "conftest.py": _filled("conftest.py"),
        "fixtures/__init__.py": b"",
        "instruments/bench.toml": bench,
        **_folder(BUNDLED / "examples", "examples"),
        ".gitignore": b"__pycache__/\n/reports/*\n!/reports/templates/\n",
    }


def _filled(name: str, **values: object) -> bytes:
    return _TEMPLATES.get_template(f"{name}.jinja").render(values).encode()


def _folder(source: Path, target: str) -> dict[str, bytes]:
    paths = (x for x in sorted(source.rglob("*")) if x.is_file() and "__pycache__" not in x.parts)
    return {f"{target}/{x.relative_to(source).as_posix()}": x.read_bytes() for x in paths}


def _refuse_bad_name(part: str) -> None:
    """Plans import the part's board by this name."""
    ours = Suite(BUNDLED)
    reserved = ours.board_folder(part) and part not in ours.named("testplans", "*/")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", part) or keyword.iskeyword(part) or reserved:
        word = re.sub(r"[^a-z0-9]+", "_", part.lower()).strip("_")[:50]
        usable = word[:1].isalpha() and word != part
        raise BadInput(
            f"{part!r} cannot name a part, as Python must import it under a name of its own; "
            f"try {word if usable else f'chip_{word}'!r}"
        )
