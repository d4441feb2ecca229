import ast
import dataclasses
import importlib
import inspect
import runpy
import subprocess
import sys

import pytest
from pydantic import BaseModel

import jsspjax
from tests.instances import FIXTURES, ROOT

LAYERS = ["problem", "formats", "datasets", "runtime", "env", "agents", "training", "solvers"]
LAYERS += ["plots", "evaluation", "interop", "cli"]


def describe(name, thing):
    """A line for each public name below this one, with how it is called."""
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        for field, info in thing.model_fields.items():
            nested = inspect.isclass(info.annotation) and issubclass(info.annotation, BaseModel)
            yield from describe(f"{name}.{field}", info.annotation if nested else None)
    elif not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        yield name
    else:
        bare = [
            p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
            for p in inspect.signature(thing).parameters.values()
        ]
        yield name + str(inspect.Signature(bare)).replace("Ellipsis", "...")
        fields = (
            {f.name for f in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else ()
        )
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and member not in (*fields, "parent", "name", "scope"):
                yield from describe(f"{name}.{member}", value)


def public_interface():
    for module in ("jsspjax", "jsspjax.env", "jsspjax.agents", "jsspjax.interop"):
        for name in importlib.import_module(module).__all__:
            yield from describe(f"{module}.{name}", getattr(sys.modules[module], name))


def test_the_public_names_and_signatures_are_pinned():
    """Add lines to the fixture. Remove or change one only if old programs keep working."""
    pinned = (FIXTURES / "public_interface.txt").read_text().splitlines()
    assert sorted(public_interface()) == pinned


def test_imports_point_up_the_layers():
    for rank, layer in enumerate(LAYERS):
        for file in (ROOT / "jsspjax" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("jsspjax."):
                    assert node.module.split(".")[1] not in LAYERS[rank + 1 :], file


def test_importing_every_module_starts_no_backend():
    script = """
import importlib, pkgutil, jax, jsspjax
for module in pkgutil.walk_packages(jsspjax.__path__, "jsspjax."):
    importlib.import_module(module.name)
jax.config.update("jax_num_cpu_devices", 3)
assert jax.device_count() == 3
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


@pytest.mark.parametrize(
    ("example", "printed"),
    [("own_rule", "mean makespan"), ("own_agent", "trained"), ("spreadsheet_to_gantt", "minutes")],
)
def test_the_examples_run(example, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out
    if example == "own_agent":
        made["policy"].save("own.safetensors")
        with pytest.raises(jsspjax.InputError, match="custom agent SmallAgent"):
            jsspjax.load_policy("own.safetensors")
        reloaded = jsspjax.load_policy("own.safetensors", agent=made["SmallAgent"]())
        assert jsspjax.solve(made["instance"], "greedy", policy=reloaded).makespan < 1700


def test_every_public_name_explains_each_of_its_arguments():
    for module in ("jsspjax", "jsspjax.env", "jsspjax.agents", "jsspjax.interop"):
        for name in importlib.import_module(module).__all__:
            thing = getattr(sys.modules[module], name)
            if inspect.isclass(thing) and issubclass(thing, Exception | BaseModel):
                continue
            for argument in inspect.signature(thing).parameters:
                assert f"{argument}:" in thing.__doc__ or f"`{argument}`" in thing.__doc__, name
