import multiprocessing
from xml.etree import ElementTree

import matplotlib
import pytest

from preictal.report import figures
from preictal.report.blocks import Chart, Series
from preictal.report.figures import drawing_aside, write_figures

NAMES = ["$a_1$", "_b", r"\frac{", "患者"]
CHART = Chart("$5 <or> $6", "x", "y", [Series(name, [0, 1], [0, 1]) for name in NAMES], file="a", x_names=NAMES)


@pytest.mark.filterwarnings("error")
def test_names_stay_editable_text_whatever_the_users_style(tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        write_figures([CHART], "synthetic", tmp_path)
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    texts = [each.text for each in ElementTree.parse(tmp_path / "a.svg").findall(".//{*}text")]
    assert {CHART.title, "synthetic"} <= set(texts)
    assert [texts.count(name) for name in NAMES] == [2] * len(NAMES)  # on the axis and in the legend


@pytest.mark.parametrize("style", ["line", "dashed", "area", "bars", "circle", "diamond", "triangle", "cross"])
def test_a_figure_is_one_or_two_columns_wide_and_needs_a_name(tmp_path, style):
    series = [Series("a", [0, 1, 2], [1, 3, 2], style, "#123456")]
    write_figures(
        [Chart("", "", "", series, file=file, wide=file == "two") for file in ("one", "two", "")], "", tmp_path
    )
    widths = {path.stem: ElementTree.parse(path).getroot().get("width") for path in tmp_path.iterdir()}
    assert widths == {"one": "250pt", "two": "510pt"}
    assert "#123456" in (tmp_path / "one.svg").read_text(encoding="utf-8")


def test_a_second_process_draws_the_same_and_its_failure_is_raised(tmp_path):
    with drawing_aside():
        write_figures([CHART], "", tmp_path / "aside")
    write_figures([CHART], "", tmp_path / "here")
    assert (tmp_path / "aside/a.svg").read_bytes() == (tmp_path / "here/a.svg").read_bytes()
    with pytest.raises(OSError), drawing_aside():
        write_figures([CHART], "", tmp_path / "here/a.svg")


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn", "forkserver"} & set(multiprocessing.get_all_start_methods()))
)
def test_the_second_process_draws_under_every_start_method(tmp_path, monkeypatch, method):
    monkeypatch.setattr(figures, "Process", multiprocessing.get_context(method).Process)
    with drawing_aside():
        monkeypatch.setattr(figures, "_write", None)  # in this process alone
        write_figures([CHART], "", tmp_path)
    assert ElementTree.parse(tmp_path / "a.svg").getroot().get("width") == "250pt"


def test_the_figures_are_whole_when_the_command_then_fails(tmp_path):
    with pytest.raises(BrokenPipeError), drawing_aside():  # as under `preictal evaluate | head -1`
        write_figures([CHART], "", tmp_path)
        raise BrokenPipeError
    assert [path.name for path in tmp_path.iterdir()] == ["a.svg"]


@pytest.mark.parametrize("fate", ["killed", "refused", "daemon"])
def test_the_figures_are_drawn_without_a_second_process(tmp_path, monkeypatch, fate):
    class Doomed(multiprocessing.get_context("fork").Process):
        def start(self):
            if fate == "refused":
                raise BlockingIOError("Resource temporarily unavailable")
            super().start()
            self.kill()

    monkeypatch.setattr(figures, "Process", Doomed)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", fate == "daemon")
    with drawing_aside():
        write_figures([CHART], "", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["a.svg"]
