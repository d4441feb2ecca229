import ast
import dataclasses
import doctest
import graphlib
import importlib
import inspect
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from pydantic import BaseModel

import jsspjax
from jsspjax.agents.agent import AnyAgent
from jsspjax.problem.objectives import OBJECTIVES
from tests.instances import FIXTURES, ROOT

LAYERS = ["problem", "formats", "datasets", "runtime", "env", "changing", "agents", "training"]
LAYERS += ["solvers", "plots", "planning", "web", "evaluation", "simulation", "interop", "cli"]


MODULES = ("jsspjax", "jsspjax.env", "jsspjax.changing", "jsspjax.agents", "jsspjax.interop")
# What the package calls on a JobCost, and what tells the built-in agents apart.
INTERNAL = ("costs_at", "checked_costs", "job_costs", "cost", "bound", "steps_in_unit")
INTERNAL += ("value_of_a_tick", "is_built_in", "config_name", "networks")
PUBLIC = [f"{home}.{name}" for home in MODULES for name in importlib.import_module(home).__all__]


def members_of(kind):
    """Its own, and for an agent also those that it has from bases which are not public."""
    bases = [base for base in kind.__mro__ if base is kind or base is AnyAgent]
    return {name: value for base in reversed(bases) for name, value in vars(base).items()}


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
        for member, value in members_of(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and member not in (
                *fields,
                "parent",
                "name",
                "scope",
                *INTERNAL,
            ):
                yield from describe(f"{name}.{member}", value)


def public_interface():
    for name in PUBLIC:
        yield from describe(name, pkgutil.resolve_name(name))


def test_the_public_names_and_signatures_are_pinned():
    """Add lines to the fixture. Remove or change one only if old programs keep working."""
    pinned = (FIXTURES / "public_interface.txt").read_text().splitlines()
    assert sorted(public_interface()) == pinned


def imports_by_module():
    """Also those inside functions, those for types alone, and `from jsspjax import env`."""
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (ROOT / "jsspjax").rglob("*.py")
    }
    imports = {name: set() for name in files}
    for name, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imports[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                parts = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[name] |= {part if part in files else node.module for part in parts}
    return {name: own & files.keys() - {"jsspjax"} for name, own in imports.items()}


def test_imports_point_up_the_layers():
    imports = imports_by_module()
    assert "jsspjax.env" in imports["jsspjax.agents.agent"]
    for name, imported in imports.items():
        if (layer := name.partition(".")[2].partition(".")[0]) in LAYERS:
            above = LAYERS[LAYERS.index(layer) + 1 :]
            assert not [other for other in imported if other.split(".")[1] in above], name


def test_imports_form_no_circle():
    imports = imports_by_module()
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_only_the_runtime_names_xlas_options_and_jaxs_inner_modules():
    for file in (ROOT / "jsspjax").rglob("*.py"):
        if file.parent.name != "runtime":
            assert not re.search(
                r"xla_|XLA_FLAGS|jax\.(_src|extend|experimental)", file.read_text()
            )


def test_waits_are_read_from_the_table_of_arcs():
    readers = {
        file.name
        for file, node in nodes_of_the_package()
        if isinstance(node, ast.Attribute)
        and ast.unparse(node).endswith(("shop.wait", "ticks.wait"))
    }
    assert readers == {"plan_rules.py", "timetable_rules.py"}, (
        "the independent check reads them itself"
    )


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
@pytest.mark.slow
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


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_explains_its_arguments_and_has_an_example_that_runs(
    name, tmp_path, monkeypatch
):
    thing = pkgutil.resolve_name(name)
    if not (inspect.isclass(thing) and issubclass(thing, Exception | BaseModel)):
        for argument in inspect.signature(thing).parameters:
            assert f"{argument}:" in thing.__doc__ or f"`{argument}`" in thing.__doc__
    assert f"::: {name}\n" in "".join(p.read_text() for p in (ROOT / "docs/reference").iterdir())
    monkeypatch.chdir(tmp_path)
    assumed = {"jsspjax": jsspjax, "env": jsspjax.env, "jax": jax, "jnp": jax.numpy, "Path": Path}
    assumed["changing"] = jsspjax.changing
    example = doctest.DocTestParser().get_doctest(thing.__doc__, assumed, name, None, None)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.slow
def test_a_training_loop_on_the_rollout_alone_is_short_and_learns():
    example = ROOT / "examples" / "own_training_loop.py"
    assert len(example.read_text().splitlines()) < 80
    first, *_, last = runpy.run_path(str(example))["means"]
    assert last < 0.9 * first


def nodes_of_the_package():
    for file in (ROOT / "jsspjax").rglob("*.py"):
        yield from ((file, node) for node in ast.walk(ast.parse(file.read_text())))


def test_no_module_reads_the_private_names_of_another():
    def is_foreign(node):
        is_private = node.attr.startswith("_") and not node.attr.startswith("__")
        is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
        return is_private and not is_own and node.attr not in ("_replace", "_asdict", "_fields")

    found = {
        (file.name, node.attr)
        for file, node in nodes_of_the_package()
        if isinstance(node, ast.Attribute) and is_foreign(node)
    }
    in_their_own_module = {
        ("instance.py", "_problem"),
        ("instance.py", "_reading"),
        ("schedule.py", "_placement"),
    }
    of_libraries = {
        ("excel.py", x) for x in ("_timedelta_formats", "_date_formats", "_cell_styles")
    }
    assert found == in_their_own_module | of_libraries | {("main.py", "_exit")}


def test_no_code_compares_an_objective_with_a_string():
    for file, node in nodes_of_the_package():
        if isinstance(node, ast.Compare):
            assert not any(getattr(part, "value", 0) in [*OBJECTIVES] for part in ast.walk(node)), (
                file
            )
