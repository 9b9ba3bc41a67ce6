"""What pytest loads in every project. It acts only for `testplans/` and the contract tests."""

from pathlib import Path

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> None:
    here = early_config.invocation_params.dir
    given = (Path(here, arg.partition("::")[0]) for arg in args if "testplans" in arg)
    places = [folder for path in given for folder in path.resolve().parents]
    places += [here, *(f for f in here.parents if f.is_relative_to(early_config.rootpath))]
    places += [folder.parent for folder in (here, *here.parents) if folder.name == "testplans"]
    project = next((folder for folder in places if (folder / "testplans").is_dir()), None)
    if project is not None:
        from guardband.plugin.options import hide_passwords
        from guardband.plugin.plain import activate

        hide_passwords(early_config, args)
        activate(project.resolve(), early_config, parser)
    elif any(arg.startswith("guardband.contract") for arg in args):
        from guardband.plugin.options import add_to_pytest

        add_to_pytest(parser)
