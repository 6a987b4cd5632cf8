"""Programs that were written for a release go on working.

MACROTICK_RELEASES holds what `tests/released/build --source` prints.
"""

import enum
import importlib.util
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import macrotick

RELEASES = [Path(line) for line in os.environ["MACROTICK_RELEASES"].splitlines()]
assert RELEASES
TODAY = Path(__file__).parents[2]
LIBRARY = Path(macrotick.__file__).with_name("libmacrotick.so")
LINK = [f"-L{LIBRARY.parent}", f"-Wl,-rpath,{LIBRARY.parent}", "-lmacrotick"]


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def tree(request):
    """The directory `client` of each release."""
    return request.param / "source/client"


def compile_c(source, client, program):
    """Builds with the header in `client`, and always with today's library."""
    command = ["cc", f"-I{client}/c/include", source, *LINK, "-o", program]
    subprocess.run(command, check=True, timeout=120)
    return program


def assert_tour(command, run_dir, **env):
    output = subprocess.check_output(
        [*command, run_dir], env=os.environ | env, text=True, timeout=60
    ).splitlines()
    assert [line.split(":")[0] for line in output] == ["now", "frame", "second", "window", "event"]
    assert output[-1] == "event: a.door = 1"


@pytest.mark.parametrize("header", ["released", "today's"])
def test_the_c_tour_runs(cluster, tree, tmp_path, header):
    client = tree if header == "released" else TODAY
    assert_tour([compile_c(tree / "c/examples/tour.c", client, tmp_path / "tour")], cluster[0])


@pytest.mark.parametrize("package", ["released", "today's"])
def test_the_python_tour_runs(cluster, tree, package):
    own = {"PYTHONPATH": str(tree / "python/src"), "MACROTICK_LIBRARY": str(LIBRARY)}
    env = own if package == "released" else {}
    assert_tour([sys.executable, tree / "python/examples/tour.py"], cluster[0], **env)


def probe_of(header):
    """A C program that uses every name in `header`, and prints each value, size and offset."""
    header = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    constants = re.findall(r"\b(MACROTICK_\w+) (?:= )?[-(\d]", header)
    structs = re.findall(r"typedef struct (\w+) \{(.*?)\}", header, flags=re.DOTALL)
    functions = re.findall(r"^(\w[\w *]*\b(macrotick_\w+)\([^)]*\);)", header, flags=re.MULTILINE)
    assert constants and structs and functions

    figures, checks = constants, []
    for struct, body in structs:
        figures.append(f"sizeof({struct})")
        for kind, field, length in re.findall(r"(\w+) (\w+)(\[\d+\])?;", body):
            if field != "reserved":
                figures.append(f"offsetof({struct}, {field})")
                member = f"__typeof__((({struct} *)0)->{field})"
                figures.append(f"__builtin_types_compatible_p({member}, {kind}{length})")
    for prototype, name in functions:
        # The first needs a declaration and a symbol, and the second conflicts with another type.
        checks += [f"void *uses_{name} = {name};", prototype]
    includes = [f"#include <{name}.h>" for name in ("stddef", "stdio", "macrotick")]
    prints = [f'printf("{figure} = %lld\\n", (long long){figure});' for figure in figures]
    return "\n".join([*includes, *checks, "int main(void) {", *prints, "}"])


def test_the_header_keeps_its_names_values_and_layouts(tree, tmp_path):
    probe = tmp_path / "probe.c"
    probe.write_text(probe_of((tree / "c/include/macrotick.h").read_text()))
    released, today = (
        subprocess.check_output(compile_c(probe, client, tmp_path / "probe"), text=True, timeout=60)
        for client in (tree, TODAY)
    )
    assert today.splitlines() == released.splitlines()


@pytest.fixture
def released(tree, monkeypatch):
    """The released package, under another name."""
    monkeypatch.setenv("MACROTICK_LIBRARY", str(LIBRARY))
    path = tree / "python/src/macrotick/__init__.py"
    # Its modules stay imported under this name, so no two releases may share one.
    name = f"macrotick_{tree.parents[1].name}"
    spec = importlib.util.spec_from_file_location(name, path)
    package = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, package)
    spec.loader.exec_module(package)
    return package


def assert_takes_the_same_calls(old, new):
    before, after = (inspect.signature(function).parameters for function in (old, new))
    for index, (name, parameter) in enumerate(before.items()):
        assert name in after, f"{new.__qualname__} has lost `{name}`"
        assert after[name].kind == parameter.kind, new
        # Each package has its own enums, whose members equal no other's.
        assert repr(after[name].default) == repr(parameter.default), new
        assert parameter.kind is parameter.KEYWORD_ONLY or list(after)[index] == name, new
    for name in after.keys() - before.keys():
        assert after[name].default is not after[name].empty, f"{new.__qualname__} needs `{name}`"


def public_bases(cls):
    return {base.__name__ for base in cls.__mro__ if not base.__name__.startswith("_")}


def test_the_package_keeps_its_names_and_signatures(released):
    assert set(released.__all__) <= set(macrotick.__all__)
    for name in released.__all__:
        old, new = getattr(released, name), getattr(macrotick, name)
        if not inspect.isclass(old):
            continue
        assert public_bases(old) <= public_bases(new)
        if issubclass(old, enum.Enum):
            assert [new[member.name].value for member in old] == [member.value for member in old]
            continue
        # A dataclass's fields are the parameters of its __init__. Only a clock makes a watch.
        for member, function in inspect.getmembers(old, inspect.isfunction):
            if not re.match("_[^_]", member) and (name, member) != ("Watch", "__init__"):
                assert_takes_the_same_calls(function, getattr(new, member))
