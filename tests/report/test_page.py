import re
import shlex
import tomllib
from html.parser import HTMLParser

import pytest
from scipy import stats

import repairsim as rs
from repairsim.cli import main
from repairsim.model.results import Results
from repairsim.report.page import findings, spans
from repairsim.report.page.words import in_words

NAME = "</title><script>alert(1)</script> $x^$ {{ 7*7 }}"
QUICK = {"seed": 5, "max_seconds": 0.6, "progress": False}


class Page(HTMLParser):
    """The tags of a page, and the text of each of its parts."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.parts, self._part = set(), [], {"": ""}, ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag in ("section", "pre") and "id" in dict(attributes):
            self._part = dict(attributes)["id"]
            self.parts[self._part] = ""

    def handle_data(self, data):
        self.parts[self._part] += data


def unit(**keys):
    group = {"units": ["<b>$u^$"], "failure": "exponential(rate=lam)", "repair": "exponential(rate=mu)"}
    return rs.Model(keys, parameters={"lam": 0.1, "mu": 0.4}, groups={"unit": group})


@pytest.fixture(scope="module")
def awkward():
    model = unit(name=NAME, description="<img src=x onerror=alert(1)>", time_unit="<i>h").set(mu=0.9)
    made = rs.report(model, **QUICK)
    return model, made, Page(made.html)


def test_every_part_is_there(awkward):
    _, made, page = awkward
    assert "The system is up while unit runs." in page.parts["system"]
    assert re.search(r"mu\s*0\.9", page.parts["parameters"])
    assert "S1 · down" in page.parts["diagram"]
    assert re.search(r'>availability</th>\s*<td data-name="exact">0\.9<', made.html)
    assert set(made.results.methods) == {"exact", "fast", "simpy"}
    assert all(word in page.parts["curves"] for word in ("reliability", "exact", "95% band"))
    assert "work: unit_repair" in page.parts["timeline"]
    assert "−0.9" in page.parts["sensitivities"]  # the elasticity of lam/(lam + mu) in mu
    assert f"repairsim {rs.__version__} with seed 5" in page.parts["reproduce"]


def test_users_text_stays_text(awkward):
    _, _, page = awkward
    assert not page.tags & {"script", "img", "b", "i"}
    assert page.parts[""].count(NAME) == 2  # the title, and the heading
    assert "<b>$u^$" in page.parts["timeline"]


def test_it_refers_to_nothing_outside_itself(awkward):
    _, made, page = awkward
    ids = [value for key, value in page.attributes if key == "id"]
    links = [value for key, value in page.attributes if key.endswith(("href", "src"))]
    links += re.findall(r"url\((.*?)\)", made.html)
    assert len(ids) == len(set(ids))
    assert set(links) - {"data:,"} <= {f"#{name}" for name in ids}
    assert "://" not in made.html


def test_its_model_text_and_command_make_it_again(awkward, tmp_path, monkeypatch):
    model, _, page = awkward
    assert rs.Model(tomllib.loads(page.parts["model"])) == model
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(page.parts["model"], "utf-8")
    command = re.search(r"repairsim report .*", page.parts["reproduce"]).group()
    with pytest.raises(SystemExit, match=r"^0$"):
        main(shlex.split(command)[1:])
    again = Page((tmp_path / "report.html").read_text("utf-8"))
    assert all(again.parts[part] == page.parts[part] for part in ("system", "timeline", "diagram", "model"))


def test_a_disagreement_is_the_first_thing_said(monkeypatch):
    def spoilt(model, wanted, **options):
        solved = rs.solve(model.set(lam=0.3), measures=["availability"], times=[1])
        return Results([row for row in solved.rows if row.target in wanted], solved.methods, model)

    monkeypatch.setattr(findings, "solve_targets", spoilt)
    made = rs.report(unit(), measures=["availability"], times=[1], seed=5, precision=0.05, max_seconds=60)
    assert "The methods disagree on availability." in Page(made.html).parts[""]


def test_a_plant_with_no_exact_answer_and_too_many_states_gets_its_page():
    group = {"failure": "weibull(shape=2, mean=300)", "repair": stats.uniform(1, 2), "crew": "team"}
    model = rs.Model(groups={f"u{i}": group for i in range(25)}, crews={"team": {"size": 2}})
    parts = Page(rs.report(model, measures=["availability"], **QUICK).html).parts
    assert "No exact answer" in parts["results"]
    assert "Left out: the model has more than 40 states" in parts["diagram"]
    assert "quieter lanes are left out" in parts["timeline"]
    assert "50 numbers to vary" in parts["sensitivities"]


def test_a_system_that_never_fails_gets_its_page():
    parts = Page(rs.report(unit().set(lam=0), measures=["mtsf"], **QUICK).html).parts
    assert re.search(r"mtsf\s*infinite", parts["results"])
    assert "no values over time" in parts["curves"]


def test_the_model_file_cannot_be_overwritten_by_a_slip(tmp_path):
    path = unit().save(tmp_path / "unit.toml")
    with pytest.raises(rs.InputError, match=r"must end in \.html"):
        rs.report(path, path)
    assert rs.load(path) == unit()


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("pump-station", "The system is up while at least 2 of the 3 pump units run."),
        ("standby-weather", "one job at a time, the highest priority first, only while weather.normal."),
        ("standby-weather", "repair takes repair_time, at priority 1. If interrupted, it starts again."),
        ("three-stage", "in stage minor. The unit becomes medium, stays in service and gets medium_pm."),
        ("warranty-degradation", "repair takes repair_time, and leaves the unit degraded."),
        ("warm-standby-discrete", "comes after geometric(p=p_standby) in standby, to spare only."),
        ("state-diagram", "From S2 to S1 after repair_time. This time keeps its age among S1 and S2."),
    ],
)
def test_the_system_in_words(name, sentence):
    lines = [line for text, points in in_words(rs.load(name).system) for line in (text, *points)]
    assert any(sentence in line.striptags() for line in lines)


@pytest.mark.parametrize("name", ["pump-station", "standby-weather", "warranty-pm", "state-diagram"])
def test_the_curves_run_until_availability_has_nearly_settled(name):
    model = rs.load(name)
    end = spans.settling_time(model.system)
    solved = rs.solve(model, measures=["availability"], times=[end / 50, end])
    left = [abs(solved.value("availability", t=t) - solved.value("availability")) for t in (end / 50, end)]
    assert left[1] < 0.2 * (1 - solved.value("availability")) < left[0]
