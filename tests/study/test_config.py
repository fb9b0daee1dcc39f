import re

import pytest

import pstray
from pstray.study.settings.loading import load_study, parse_override, value_at
from pstray.study.settings.validation import schema_keys

STUDY = """
[grid]
file = "grids/case.m"
[solve]
mu = 1
[sweep]
solve.epsilon = [0.1, 0.2]
"pst.max_angle_deg" = { from = 10, to = 30, steps = 3 }
"""


def _write(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return folder / "study.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_is_the_product_of_its_sweep(tmp_path, encoding):
    points = list(load_study(_write(tmp_path, STUDY.replace("\n", "\r\n"), encoding), {}).points())
    assert [(p.solve.epsilon, p.pst.max_angle_deg) for p in points] == [
        (e, a) for e in (0.1, 0.2) for a in (10, 20, 30)
    ]
    assert points[0].grid.file == str(tmp_path / "grids" / "case.m")


def test_a_log_range():
    study = load_study({"sweep": {"solve.mu": {"from": 0.01, "to": 10, "steps": 4, "scale": "log"}}}, {})
    assert study.sweep == {"solve.mu": [0.01, 0.1, 1.0, 10.0]}


def test_an_override_replaces_the_sweep_and_its_paths_start_at_the_working_folder(tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    assignments = [
        "solve.epsilon=0.5",
        "grid.file=mine.m",
        'sweep."pst.max_angle_deg"=[5]',
        "solve.mu=",
        "scenarios.column=2020",
    ]
    (point,) = load_study(_write(tmp_path, STUDY), dict(map(parse_override, assignments))).points()
    assert (point.solve.epsilon, point.pst.max_angle_deg, point.solve.mu) == (0.5, 5, 0.1)
    assert (point.grid.file, point.scenarios.column) == (str(here / "mine.m"), "2020")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[solve]\nmue = 1", "unknown key 'solve.mue'. Did you mean 'solve.mu'"),
        ("[solver]\nmu = 1", "unknown key 'solver'. Did you mean 'solve'"),
        ("[pst]\nmu = 1", "Did you mean 'solve.mu'"),
        ("[units.gen_1]\ncots = 1", "Did you mean 'units.gen_1.cost'"),
        ("[pst.sites.3]\nmax_angle = 1", "Did you mean 'pst.sites.3.max_angle_deg'"),
        ('[sweep]\n"solve.mus" = [1]', "Did you mean 'solve.mu'"),
        ("[solve]\nmu = -1", "solve.mu = -1 is not allowed. It should be greater than or equal to 0"),
        ("[solve]\nmu = nan", "solve.mu = nan is not allowed"),
        ("[solve]\nmu = true", "solve.mu = True is not allowed"),
        ('[solve]\nmethod = "best"', "'exact', 'greedy'"),
        ('[policy]\nfeatures = "few"', "a valid integer, or 'all' or 'auto'"),
        ("solve = 3", "a table"),
        ('[uncertainty]\nset = "polytope"', "needs uncertainty.file"),
        ('[solve]\nmethod = "milp"\n[policy]\nfeatures = "auto"', "one set of features"),
        ('[sweep]\n"solve.mu" = 3', "needs a list of values"),
        ('[sweep]\n"solve.mu" = []', "needs a list of values"),
        ('[sweep]\n"solve.mu" = { from = 0, to = 1, steps = 3, scale = "log" }', "ends above zero"),
        ('[sweep]\n"solve.mu" = { from = 0, to = 1, steps = 1000000000 }', "steps must be"),
        ("[sweep]\nsolve.mu = {from=0, to=1, steps=999}\nsolve.gap = {from=0, to=0.5, steps=999}", "998,001 points"),
        ("[grid]\nfile = case.m", "line 2"),
        ("[rivals]\nkinds = []", "rivals.kinds = [] is not allowed. It should have at least one item."),
        (f"[rivals]\nreactance_percent = {[5] * 101}", "It should have at most 100 items, not 101."),
        (f"[rivals]\npst_angles_deg = {[5] * 101}", "It should have at most 100 items, not 101."),
        ("[rivals]\nreactance_percent = [1e15]", "It should be less than or equal to 100,000."),
        ('[scenarios.format]\ndelimiter = ";;"', "It should be a single character."),
        (f'[sweep]\n"ac.hours" = [2, {2**63}]', f"ac.hours = {2**63} is not allowed. It should have at most 18"),
        (f'[sweep]\n"ac.hours" = {{ from = 2, to = {10**23}, steps = 2 }}', "at most 18 digits"),
        (f'[sweep]\n"ac.hours" = {{ from = 2, to = {10**400}, steps = 2 }}', "must be numbers up to 1e+30"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(pstray.InputError, match=r"study\.toml") as raised:
        list(load_study(_write(tmp_path, text), {}).points())
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"pst.candidates": [1, 9]}, "pst.candidates: three-bus.m has no branch 9"),
        ({"pst.candidates": [1], "pst.existing": [1]}, "has a PST already"),
        ({"solve.method": "fixed", "solve.placement": [1, 1]}, "listed twice"),
        ({"solve.method": "fixed", "solve.placement": [0]}, "solve.placement"),
        ({"security.outages": [4]}, "security.outages"),
        ({"pst.sites.first.cost_factor": 2}, "no branch called 'first'"),
        ({"pst.tap_step_deg": 45}, "leaves no tap"),
        ({"units.gaz.cost": 1}, "Did you mean 'gas'"),
        ({"units.load_1.min_redispatch.slope": -0.1}, "needs a cost"),
        ({"uncertainty.holdout": 0.001}, "leaves one side empty"),
        ({"solve.method": "milp", "solve.milp_solver": "nonesuch"}, "no solver 'nonesuch'"),
        ({"grid.file": "absent.m"}, "no such file"),
    ],
)
@pytest.mark.parametrize("command", [pstray.check, pstray.solve])
def test_a_fault_against_the_grid_leaves_no_folder(tmp_path, command, overrides, message):
    with pytest.raises(pstray.InputError, match=message):
        command("three-bus", out=tmp_path / "out", overrides=overrides | {"sweep": {}})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("kind", "value"), [("int", 2**63), ("int", -(2**63) - 1), ("float", 1e308), ("float", 1e-320)]
)
def test_no_key_takes_a_number_that_overflows(kind, value):
    types = {key: str(field.annotation) for key, field in schema_keys().items()}
    keys = [key for key, text in types.items() if re.search(rf"\b{kind}\b", text) and not text.startswith("dict")]
    keys = [key for key in keys if key not in ("scenarios.seed", "solve.time_limit_s", "policy.budget_s")]
    assert len(keys) > 15
    for key in keys:
        with pytest.raises(pstray.InputError, match=f"{key} = .* is not allowed"):
            next(load_study(None, {key: [value] if "list" in types[key] else value}).points())


def test_a_seed_and_a_time_limit_may_have_any_size():
    keys = {"sweep": {"scenarios.seed": [1, 2**127]}, "solve.time_limit_s": 1e99}
    runs = pstray.solve("three-bus", overrides=keys, workers=1).runs
    assert [(run["scenarios.seed"], run["status"]) for run in runs] == [("1", "optimal"), (str(2**127), "optimal")]


@pytest.mark.parametrize(
    ("key", "allowed", "refused"),
    [
        *((key, 1e6, 2e6) for key in ("rivals.rating_factor", "security.curative.brief_rating")),
        *((key, 1e6, 2e6) for key in ("grid.branches.1.rating_factor", "units.a.max_redispatch.slope")),
        *((key, 1e5, 2e5) for key in ("grid.branches.1.reactance_percent", "rivals.pst_reactance_percent")),
        *((f"units.a.{key}", 1e15, 2e15) for key in ("cost", "surcharge_up", "surcharge_down")),
        *((key, 1e15, 2e15) for key in ("redispatch.surcharge", "security.overload_price")),
        ("grid.branches.1.rating_factor", 1e-6, 1e-7),
        ("rivals.reactance_percent", [1e-3], [1e-4]),
        ("units.a.cost", -1e15, -2e15),
        ("units.a.min_redispatch.slope", -1e6, -2e6),
        ("units.a.min_redispatch.constant", -1e12, -2e12),
        ("units.a.max_redispatch.constant", 1e30, 2e30),
        ("ac.hours", 2**63 - 1, 2**63),
    ],
)
def test_the_ends_of_a_keys_range(key, allowed, refused):
    assert value_at(next(load_study(None, {key: allowed}).points()).model_dump(), key) == allowed
    with pytest.raises(pstray.InputError, match=f"{key} = .* is not allowed"):
        next(load_study(None, {key: refused}).points())
