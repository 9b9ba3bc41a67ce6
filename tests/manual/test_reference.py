"""The reference page against the product, and the command line's own help."""

import ast
import inspect
import re
import shlex
from importlib import import_module

import click
import pytest

import guardband
from guardband.cli.main import guardband as root
from guardband.cli.main import main
from guardband.plugin import fixtures


def commands(group=root, path=()):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield (*path, name), command
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))


COMMANDS = {(): root, **dict(commands())}


@pytest.fixture(scope="module")
def table(checkout):
    """The quoted words in each cell of the first table under a heading."""
    page = (checkout / "docs/reference/commands-and-names.md").read_text(encoding="utf-8")

    def rows(heading):
        found = re.search(r"(^\|.*\n)+", page.split(f"\n## {heading}\n")[1], re.M)[0]
        lines = found.splitlines()[2:]
        return [[re.findall("`(.+?)`", cell) for cell in line.split("|")[1:]] for line in lines]

    return rows


@pytest.mark.parametrize("name", ["guardband", "guardband.methods", "guardband.virtual"])
def test_it_lists_exactly_the_public_names_and_each_member_exists(table, name):
    module, rows = import_module(name), table(f"`{name}`")
    assert sorted(each for row in rows for each in row[0]) == sorted(module.__all__)
    for names, members, *_ in rows:
        owner, *_ = [getattr(module, each) for each in names]
        for member in members:
            set_in_it = re.search(rf"self\.{member}\b|^    {member}:", source_of(owner), re.M)
            assert hasattr(owner, member) or set_in_it, (names, member)


def parts_of(kind):
    """The calls of a Bench are in its base classes."""
    return kind.__mro__[:-1] if kind is guardband.Bench else [kind]


def source_of(kind):
    return "".join(map(inspect.getsource, parts_of(kind)))


def members(kind):
    """Those without a leading underscore, set in the class or in its methods."""
    source, found = source_of(kind), {name for each in parts_of(kind) for name in vars(each)}
    found.update(re.findall(r"^    (\w+):|self\.(\w+)(?::.*)? =", source, re.M))
    names = {"".join(each) for each in found}
    return {name for name in names if not name.startswith("_")}


# Members that only guardband itself uses. All others are public, and so are listed.
INTERNAL = {
    "Bench": {"make_safe"},
    "Connection": {"entry", "model", "backends"},
    "Identity": {"simulated"},
    "Kind": {"protocol", "lines", "optional_channel", "turn", "is_rail", "gives_power"},
    "Plot": {"grid"},
}


def test_no_member_is_offered_by_accident(table):
    for names, listed, *_ in table("`guardband`"):
        kinds = [name for name in names if inspect.isclass(getattr(guardband, name))]
        offered = {
            x for n in kinds for x in members(getattr(guardband, n)) - INTERNAL.get(n, {*()})
        }
        assert offered == set(listed), names


def test_what_init_copies_uses_only_public_names(checkout):
    internal = set().union(*INTERNAL.values())
    for path in [*checkout.glob("fixtures/**/*.py"), *checkout.glob("testplans/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("guardband"):
                public = {*import_module(node.module).__all__, "methods"}
                assert {x.name for x in node.names} <= public, path
                assert node.module in ("guardband", "guardband.methods", "guardband.virtual"), path
            elif isinstance(node, ast.Attribute) and "virtual" not in path.name:
                assert node.attr not in internal, (path, node.lineno)


def test_it_lists_exactly_the_commands(table):
    leaves = [" ".join(path) for path, x in COMMANDS.items() if not isinstance(x, click.Group)]
    assert sorted(row[0][0] for row in table("Commands")) == sorted(leaves)


def test_it_lists_exactly_the_fixtures_and_variables(table, checkout):
    ours = [name for name, x in vars(fixtures).items() if type(x) is type(fixtures.check)]
    assert sorted(table("Fixtures and markers")[0][1]) == sorted(ours)
    source = "".join(x.read_text(encoding="utf-8") for x in (checkout / "src").rglob("*.py"))
    listed = {name for row in table("Environment variables") for name in row[0]}
    assert {x for x in listed if "GUARDBAND" in x} == set(re.findall(r'"(GUARDBAND_\w+)"', source))


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_every_help_has_an_example_whose_options_exist(path, capsys):
    assert main([*path, "--help"]) == 0
    assert "Example: guardband" in capsys.readouterr().out
    words = shlex.split(re.search("Example: guardband (.*)", COMMANDS[path].help)[1])
    meant = max((each for each in COMMANDS if tuple(words[: len(each)]) == each), key=len)
    assert meant[: len(path)] == path
    known = {option for each in COMMANDS[meant].params for option in each.opts}
    assert {word for word in words if word.startswith("--")} <= known


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"guardband {guardband.__version__}\n"


@pytest.fixture
def complete(monkeypatch, capfd):
    def ask(instruction, line=""):
        monkeypatch.setenv("_GUARDBAND_COMPLETE", instruction)
        monkeypatch.setenv("COMP_WORDS", line)
        monkeypatch.setenv("COMP_CWORD", str(line.count(" ")))
        with pytest.raises(SystemExit) as end:
            main([])
        assert end.value.code == 0
        return capfd.readouterr().out

    return ask


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_each_shell_gets_its_script(complete, shell):
    assert f"_GUARDBAND_COMPLETE={shell}_complete" in complete(f"{shell}_source")


@pytest.mark.parametrize(
    ("line", "offered"),
    [("doc", ["doctor"]), ("limits im", ["import"]), ("run x --ben", ["--bench"]), ("rnu --b", [])],
)
def test_completion(complete, line, offered):
    assert re.findall("plain,(.*)", complete("bash_complete", f"guardband {line}")) == offered
