import subprocess
import sys

import pytest

from shared_io.shipped import example_file


@pytest.mark.parametrize("file", ["server.py", "server/__init__.py"])
@pytest.mark.parametrize(
    "code", ["import greybox", "from shared_io.launch import operator_command; operator_command()"]
)
def test_a_users_server_module_is_named_and_not_run(tmp_path, file, code):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('it was run')")
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0 and done.stdout == ""
    assert f"{tmp_path.resolve() / file.partition('/')[0]} hides the package `server`" in done.stderr


def test_a_shipped_example_is_found_beside_a_users_own_examples(tmp_path):
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples" / "__init__.py").touch()
    code = (
        "from vendor_agent.models.classes import find_class;"
        "print(find_class('examples.own_model.battery:Battery', None).__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "Battery\n"


@pytest.mark.parametrize("module", ["examples", "examples.absent", "examples..run", "own_model.battery"])
def test_other_names_are_left_to_python(module):
    assert example_file(module) is None
