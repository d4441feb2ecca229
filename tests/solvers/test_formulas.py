"""Rules as formulas, and Python functions as methods."""

import random

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jsspjax
from jsspjax import InputError, Instance, Stream, changing, env
from jsspjax.runtime import programs
from jsspjax.solvers import formulas, ranks
from jsspjax.solvers.formulas import NAMES, parse_formula
from tests.instances import random_instance

STREAM = Stream(utilisation=0.95, warm_up=20, jobs=300)
SAME = {
    "SPT": "duration",
    "2PT+WINQ+NPT": "2*duration + work_at_next + next_duration",
    "MWKR": "-work_left",
}


def grown(rng, operators):
    """A formula, and its value as a function of the names' values."""
    if not operators:
        leaf = rng.choice([*NAMES, 0, 2.5])
        return str(leaf), lambda values: values.get(
            leaf, np.float32(leaf if leaf not in NAMES else 0)
        )
    size = rng.randrange(operators)
    (a, left), (b, right) = grown(rng, size), grown(rng, operators - 1 - size)
    text, function = rng.choice(
        [
            ("({} + {})", np.add),
            ("({} - {})", np.subtract),
            ("({} * {})", np.multiply),
            ("({} / {})", lambda x, y: np.where(y == 0, np.float32(1), x / y)),
            ("min({}, {})", np.minimum),
            ("max({}, {})", np.maximum),
        ]
    )
    return text.format(a, b), lambda values: function(left(values), right(values))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_parsed_formula_has_the_value_of_its_text():
    rng, evaluate = random.Random(0), jax.jit(ranks._evaluate)
    values = {name: np.float32([rng.randrange(4) for _ in range(6)]) for name in NAMES}
    for operators in [*range(30), 100, 254]:
        text, value = grown(rng, operators)
        formula = parse_formula(f"{text} / 1")
        expected = np.broadcast_to(value(values), 6)
        assert evaluate(formula, list(values.values())) == pytest.approx(expected, 1e-4, 1e-4), text


def test_operators_bind_as_in_arithmetic_and_the_largest_tree_has_enough_registers():
    columns = [jnp.ones(1)] * len(NAMES)
    assert (
        ranks._evaluate(parse_formula("8 - 2 - 1 + 12/2/3 * -weight + min(5, 1e1, 4)"), columns)
        == 7
    )
    text = "weight"
    for _ in range(formulas.MAX_OPERATORS.bit_length()):
        text = f"({text} + {text})"
    assert ranks._evaluate(parse_formula(text), columns) == 256


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "duration +",
            "at character 11, expected a name, a number or a bracket, and found the end",
        ),
        ("2 * durtion", "at character 5, there is no name 'durtion'"),
        ("(duration", "at character 10, expected ')'"),
        ("duration ** 2", "at character 11"),
        ("2 duration", "at character 3, expected an operator"),
        ("min(duration)", "at character 13, expected ','"),
        ("__import__('os')", "there is no name '__import__'"),
        ("1e99", "too large"),
        ("(" * 5000 + "now" + ")" * 5000, "limit of 64"),
        ("+".join(["now"] * 5000), "limit of 255 operators"),
        ("shortest", "there is no rule 'shortest'"),
        ("due - now", "needs a due date"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused_with_its_place(text, cause, cli):
    status, _, message = cli("solve", "ta01", "--method", f"nondelay:{text}")
    assert status == 2
    assert cause in message
    assert len(message) < 600


def test_formulas_give_the_built_in_rules_schedules_and_compile_once(monkeypatch):
    shops = [
        random_instance(8, 5),
        Instance([[(0, 0.1), (1, 0.2)], [(0, 0.1), (1, 0.3)], [(1, 0.2)]]),
    ]
    jsspjax.solve(shops[0], "nondelay:now")
    for shop in shops:
        for name, text in SAME.items():
            expected = jsspjax.solve(shop, f"nondelay:{name}").schedule.starts
            with monkeypatch.context() as patch:
                patch.setattr(programs.Program, "_begin", None)
                assert np.array_equal(
                    jsspjax.solve(shop, f"nondelay:{text}").schedule.starts, expected
                )


@pytest.mark.slow
def test_formulas_give_the_built_in_rules_runs_alone_and_as_a_population():
    for name in ("SPT", "2PT+WINQ+NPT"):
        rows = jsspjax.simulate(
            STREAM, [f"nondelay:{name}", f"nondelay:{SAME[name]}"], runs=3
        ).results
        assert [row[2:] for row in rows[:3]] == [row[2:] for row in rows[3:]]
    values = jsspjax.score_rules(["duration / 2", SAME[name]], STREAM, runs=3)
    assert values[1] == pytest.approx([row.objective_value for row in rows[:3]])
    assert (values[0] != values[1]).all()
    with pytest.raises(InputError, match=r"formula 1, '\(': at character 2"):
        jsspjax.score_rules(["now", "("], STREAM)


# At time 10.5 the saw chooses between A and B, while C holds the drill and D waits for it.
A = {
    "name": "A",
    "release": 1,
    "due": 40,
    "weight": 3,
    "operations": [("mill", 2), ("saw", 4), ("drill", 5)],
}
OTHERS = [[("saw", 10.5)], {"release": 2, "operations": [("saw", 7)]}, [("drill", 20)]]
OTHERS.append({"release": 1, "operations": [("drill", 6)]})
OF_A = [4, 5, 9, 15.5, 10.5, 40, 20.5, 7.5, 9.5, 11, 2, 3, 2]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["known", "changing"])
def test_each_name_has_the_value_that_the_manual_gives(kind):
    shop = Instance([A, *OTHERS])

    def start_of_a(text):
        method = f"nondelay:{text}"
        solution = (
            jsspjax.solve(shop, method)
            if kind == "known"
            else jsspjax.simulate(shop, method).first_runs[method]
        )
        return solution.operations[1].start

    for name, value in zip(NAMES, OF_A, strict=True):
        # Only A has a next operation, so it goes first just if its value is below the limit.
        assert start_of_a(f"next_duration * ({name} - {value + 0.25})") == 10.5, name
        assert start_of_a(f"next_duration * ({name} - {value - 0.25})") == 17.5, name


def test_a_file_of_rules_as_an_editor_saves_it(cli, write):
    text = "\ufeff# Mine\r\n\r\nduration  # short first\r\n\N{MINUS SIGN}work_left\u00a0\r\n"
    shop = write("2 2\n0 3 1 2\n1 4 0 1\n")
    table = cli("eval", "--benchmark", shop, "--rules", write(text, "rules.txt"))[1]
    assert table.count("2x2") == 2
    assert "greedy" not in table
    assert (
        "bad.txt, line 2"
        in cli("simulate", "stream", "--rules", write("now\nnow +\n", "bad.txt"))[2]
    )


def test_python_functions_are_methods():
    def most_work(instance, state, key):
        return jnp.where(env.nondelay_mask(state), state.work_left, -1).argmax()

    def one_by_one(instance):
        return np.cumsum(instance.durations) - instance.durations

    shop = random_instance(4, 3)
    rule, own, serial = jsspjax.evaluate(shop, ["nondelay:MWKR", most_work, one_by_one])
    assert (own.method, own.makespan) == ("most_work", rule.makespan)
    assert serial.makespan == shop.durations.sum()
    with pytest.raises(InputError, match=r"<lambda> fails.*InfeasibleError"):
        jsspjax.evaluate(shop, lambda instance: np.zeros(12))
    with pytest.raises(InputError, match="illegal action"):
        jsspjax.solve(shop, lambda instance, state, key: 0)
    with pytest.raises(InputError, match="two methods are called <lambda>"):
        jsspjax.evaluate(shop, [lambda one: None, lambda other: None])


@pytest.mark.slow
def test_python_functions_are_methods_of_changing_shops():
    def shortest(machines, view, key):
        legal = changing.legal_mask(machines, view)
        return jnp.lexsort((view.job, jnp.where(legal, view.duration[0], 2**30)))[0]

    methods = {
        "rule": "nondelay:SPT",
        "own": shortest,
        "plans": lambda shop: jsspjax.solve(shop, "nondelay:SPT"),
    }
    rule, own, plans = jsspjax.simulate(
        Stream(machines=3, warm_up=0, jobs=10), methods, runs=1
    ).results
    assert (own.method, own[2:]) == ("own", rule[2:])
    assert plans.objective_value > 0
