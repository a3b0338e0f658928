import pickle
import re

import pytest
from scipy import stats

import repairsim as rs
from repairsim.model.laws import Deterministic, Exponential
from repairsim.model.system import Counter
from repairsim.model.targets import Target, targets

PUMP = """
name = "Pompe à 20 °C"
[parameters]
lam = 0.1
[groups.pump]
count = 2
failure = "exponential(rate=lam)"
repair = "deterministic(1)"
crew = "fitter"
[crews.fitter]
"""
DIAGRAM = 'up = "s.a"\n[processes.s]\ntransitions = [{ from = "a", to = "b", rate = 1 }]\n'
STEPS = 'time = "discrete"\n' + DIAGRAM.replace("rate = 1", "probability = 0.6")


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "m.toml"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("name", rs.examples())
def test_examples_survive_saving_and_pickling(name, tmp_path):
    model = rs.load(name)
    assert rs.load(model.save(tmp_path / "m.toml")) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    plain = rs.load(written(tmp_path, PUMP))
    other = rs.load(written(tmp_path, PUMP.replace("\n", "\r\n"), encoding))
    assert (other, other.name) == (plain, "Pompe à 20 °C")


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(tmp_path):
    (tmp_path / "m.toml").write_bytes(PUMP.replace("à", "àéè").encode() + b"# \xe9")
    with pytest.raises(rs.InputError, match="line 11: the file is UTF-8 but for a stray byte"):
        rs.load(tmp_path / "m.toml")


def test_a_cyrillic_code_page(tmp_path):
    name = "Насосная станция с двумя насосами и одним слесарем"
    assert rs.load(written(tmp_path, PUMP.replace("Pompe à 20 °C", name), "cp1251")).name == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PUMP.replace("count", "cuont"), "groups.pump.cuont: unknown key. Did you mean 'count'?"),
        (PUMP.replace('"fitter"', '"fiter"'), "pump.crew: there is no crew 'fiter'. Did you mean 'fi"),
        (PUMP.replace("=lam", "=lan"), "pump.failure: there is no parameter 'lan'. Did you mean 'lam'?"),
        (PUMP.replace("0.1", "nan"), "parameters.lam: must be a finite number"),
        (PUMP.replace("0.1", "1" + "0" * 400), "parameters.lam: must be a finite number"),
        (PUMP.replace("0.1", "true"), "parameters.lam: cannot be true"),
        (PUMP.replace("0.1", "2020-01-01"), "parameters.lam: must be a number"),
        (PUMP.replace("0.1", '"mu"\nmu = "2*lam"'), "circular definition: lam -> mu -> lam"),
        (PUMP.replace("0.1", "0,1"), "a decimal is written with a point"),
        (PUMP.replace("lam = ", "λ = "), 'goes in quotes: "λ"'),
        (PUMP.replace('"deterministic(1)"', "24"), "pump.repair: 24 is a number, but a law belongs here"),
        (PUMP.replace("count = 2", "count = 10001"), "limit of 10,000 units"),
        (PUMP.replace("count = 2", "count = 1.5"), "groups.pump.count: must be a whole number"),
        (PUMP.replace("count = 2", "count = 2\nneed = 3"), "groups.pump.need: is 3, but only 2 can run"),
        (PUMP.replace("count = 2", "count = 2\nstandby = 2"), "groups.pump.standby: is 2 of 2"),
        (PUMP.replace("count = 2", 'units = ["a", "a"]'), "groups.pump.units: 'a' is listed twice"),
        (PUMP + 'while = "fitter.active"', "circular definition: crews.fitter.while -> crews.fitter.while"),
        (PUMP + 'preemptive = "yes"', "crews.fitter.preemptive: must be true or false"),
        (PUMP + '[measures]\nx = "pump.runing"', "name 'pump.runing'. Did you mean 'pump.running'"),
        (PUMP + '[measures]\nx = "up*count(outage)"', "may only be multiplied by constants"),
        (PUMP + '[measures]\nx = "1/count(outage)"', "may only be multiplied by constants"),
        (PUMP + '[measures]\nx = "max(0, outages)"', "it can only be added"),
        (PUMP + '[measures]\nx = "count(pump.fail)"', "Did you mean 'pump.failure'?"),
        (PUMP + '[measures]\nx = "y"\ny = "x"', "circular definition: x -> y -> x"),
        (PUMP + '[measures]\nmtsf = "up"', "measures.mtsf: this name is built in"),
        (PUMP + '[jobs.fitter]\ntakes = "geometric(1)"\n[measures]\nx = "fitter.open"', "two things"),
        (PUMP + "[jobs.x]", "jobs.x.takes: this key is required"),
        ('time = "discret"' + PUMP, "time: cannot be 'discret'. Did you mean 'discrete'?"),
        ('time = "discrete"' + PUMP, "groups.pump.failure: in discrete time a law must take whole values"),
        ('up = "not up"' + PUMP, "circular definition: up -> up"),
        ("format = 2\nnovelty = 1" + PUMP, "Please upgrade"),
        ("", "no [groups.NAME]"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested more than 100"),
        ("x" + ".x" * 500 + " = 1", "nested more than 100"),
        (DIAGRAM.replace('up = "s.a"', ""), "up: required where there is no group"),
        (DIAGRAM.replace("s.a", "s in (a, c)"), "there is no state 'c'"),
        (DIAGRAM.replace("rate = 1", "rate = 1, clock = 'c'"), "transitions[1]: needs exactly one of"),
        (DIAGRAM.replace('"b"', "{ a = 0.5, b = 0.4 }"), "transitions[1].to: the probabilities sum to 0.9"),
        (DIAGRAM.replace('"b"', '["b"]'), "transitions[1].to: must be"),
        (DIAGRAM.replace("rate", "probability"), 'needs time = "discrete"'),
        (STEPS.replace("}]", '}, { from = "a", to = "c", probability = 0.6 }]'), "out of 'a' sum to 1.2"),
    ],
    ids=lambda value: value[-30:],
)  # fmt: skip
def test_bad_files_name_the_file_key_and_cause(tmp_path, text, message):
    with pytest.raises(rs.InputError, match=re.escape(message)) as caught:
        rs.load(written(tmp_path, text))
    assert "m.toml" in str(caught.value)


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "big.toml").write_bytes(b"#" * 20_000_001)
    (tmp_path / "image.toml").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))
    cases = {"big.toml": "20 MB", "image.toml": "not", "bog.toml": "Did you mean 'big.toml'", "": "directory"}
    for name, message in cases.items():
        with pytest.raises(rs.InputError, match=message):
            rs.load(tmp_path / name)
    with pytest.raises(rs.InputError, match="Did you mean 'standby-weather'"):
        rs.load("standby-wether")


def test_measures_that_double_are_refused():
    measures = {"m0": "up"} | {f"m{i + 1}": f"m{i} + m{i}" for i in range(60)}
    with pytest.raises(rs.InputError, match="terms"):
        rs.Model(groups={"unit": {}}, measures=measures)


def test_a_long_chain_of_parameters_is_ordinary():
    parameters = {f"p{i}": f"p{i + 1} + 1" for i in range(3000)} | {"p3000": 0}
    assert rs.Model(groups={"unit": {}}, parameters=parameters).parameters["p0"] == 3000


def test_set_reaches_what_uses_the_parameter_and_leaves_the_original():
    model = rs.load("standby-weather")
    changed = model.set({"theta": "2*phi"}, repair_time="deterministic(1)")
    assert [job.clock.law for job in changed.system.jobs] == [Deterministic(1), Exponential(5)]
    assert model.parameters["theta"] == 10
    with pytest.raises(rs.InputError, match="Did you mean 'theta'"):
        model.set(teta=1)
    with pytest.raises(rs.InputError, match="circular"):
        model.set(theta="mean(pm_time)")


def test_set_reaches_the_measures_through_parameters_and_needs():
    keys = {"groups": {"u": {"count": 3, "need": "k"}}, "measures": {"gain": "price*u.up"}}
    model = rs.Model(keys, parameters={"k": 1, "base": 2, "price": "2*base"})
    assert model.set(base=5) == rs.Model(keys, parameters={"k": 1, "base": 5, "price": "2*base"})
    assert model.set(k=2) == rs.Model(keys, parameters={"k": 2, "base": 2, "price": "2*base"})


def test_a_scipy_law_is_saved_with_its_arguments(tmp_path):
    model = rs.load("state-diagram").set(repair_time=stats.fisk(3, scale=2))
    law = rs.load(model.save(tmp_path / "m.toml")).parameters["repair_time"]
    assert law.cdf(4) == pytest.approx(8 / 9)


def test_replaced_laws_are_saved(tmp_path):
    model = rs.load("state-diagram").with_laws({"system.S0->S1": "deterministic(2)"})
    assert rs.load(model.save(tmp_path / "m.toml")).system.clocks[1].law == Deterministic(2)


def test_data_from_a_file_travels_with_the_model(tmp_path):
    (tmp_path / "log.csv").write_text("hours\n1\n2\n6\n")
    model = rs.load(
        written(tmp_path, PUMP.replace("deterministic(1)", "empirical(file='log.csv', column='hours')"))
    )
    (tmp_path / "log.csv").unlink()
    saved = rs.load(model.set(lam=1).save(tmp_path / "other.toml"))
    assert saved.system.jobs[0].clock.law.mean == pytest.approx(3)


def test_a_measure_is_split_into_its_three_kinds_of_term():
    measures = {"net": "(up - 3*outages)/2 - 4*since(2.5)*2"}
    measure = rs.Model(groups={"unit": {}}, measures=measures).system.measures["net"]
    assert [(counter, weight.value) for counter, weight in measure.counts] == [(Counter("outage"), -1.5)]
    assert measure.scheduled("steady", None, False) == -8
    assert [measure.scheduled("point", t, False) for t in (2, 2.5)] == [0, -8]
    assert measure.scheduled("total", 5, False) == -8 * 2.5
    assert measure.scheduled("total", 5, True) == -8 * 2  # steps 3 and 4


def test_targets():
    model = rs.load("warm-standby-discrete")
    assert targets(model, ["outages", "reliability"], [2]) == (
        Target("outages", "steady"),
        Target("reliability", "point", 2),
        Target("outages", "total", 2),
    )
    for measures, times in [("profti", ()), ("reliability", ()), (None, [0.5]), (None, [-1]), (None, ["x"])]:
        with pytest.raises(rs.InputError):
            targets(model, measures, times)


def test_a_name_that_only_looks_alike_is_pointed_out():
    model = rs.Model(parameters={"\u03bc": 1}, groups={"fan": {"failure": "exponential(rate=\u03bc)"}})
    with pytest.raises(rs.InputError, match=r"looks alike, but is '\\u03bc' and not '\\xb5'"):
        model.set({"\u00b5": 2})
