import re

import pytest
from support import PROGRAM, command, shell

COMPLETE = """
source <("$0" completion bash)
COMP_WORDS=(riemopt "$@") COMP_CWORD=$#
$(complete -p riemopt | cut -d' ' -f3)
printf '%s\\n' "${COMPREPLY[@]}"
"""


def offered(*words, **options):
    return set(shell("bash", "-c", COMPLETE, PROGRAM, *words, **options).splitlines()) - {""}


def test_every_command_and_flag_of_the_help_is_offered():
    commands = set(re.findall(r"^  riemopt ([a-z][\w-]+)", shell(PROGRAM, "--help"), re.M))
    assert offered("") == commands | {"--help", "--version"}
    for name in commands:
        flags = re.findall(r"^  (?:-h \[ )?(--[\w-]+)", shell(PROGRAM, name, "--help"), re.M)
        assert offered(name, "-") == set(flags)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["run", ""], {"my config.yaml", "out"}),
        (["run", "--json", "m"], {"my config.yaml"}),
        (["run", "--output", ""], {"out"}),
        (["run", "--output", "=", "o"], {"out"}),
        (["run", "--threads", ""], set()),
        (["apply", "out", "t"], {"table.csv"}),
        (["describe", "brock"], {"brockett"}),
        (["new-plugin", "x", "--kind", "s"], {"solver"}),
    ],
)
def test_values_are_completed_by_their_kind(tmp_path, words, expected):
    (tmp_path / "out").mkdir()
    (tmp_path / "my config.yaml").touch()
    (tmp_path / "table.csv").touch()
    assert offered(*words, cwd=tmp_path) == expected


def test_another_shell_is_refused():
    done = command("completion", "csh")
    assert (done.returncode, done.stdout) == (2, "") and "bash" in done.stderr
