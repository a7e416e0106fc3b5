"""Formats, widths and names in templates and commands, and series from a program's CSV."""

import math
import sys

import numpy as np
import pytest
import yaml
from helpers import stored
from hypothesis import given, settings
from hypothesis import strategies as st

from simscreen import SimscreenError, Study
from simscreen.config.definition import Definition
from simscreen.models.csv_column import read_column
from simscreen.models.loading import load_model
from simscreen.models.model import Chunk
from simscreen.models.number_format import NumberFormat, parse_number
from simscreen.models.outcomes import RunFailed
from simscreen.models.spec import ModelSpec
from simscreen.models.templates import Field, Names, read_word
from simscreen.study.reproduce import reproduce

# It reads three fields of ten columns, as Fortran's (3F10.0) does.
FORTRAN = (
    'NR == 1 { printf "head = %.17g\\n", 1000 * substr($0, 1, 10) + 50 * substr($0, 11, 10) + substr($0, 21, 10) / 2 }'
)
AQUIFER = "name,low,high,scale\nk,1e-7,1e-3,log\npor,0.1,0.2,linear\nthick,10,30,linear\n"


def deck_study(folder, table, deck, command=("cp", "deck", "{config_dir}/filled", "{output}"), response=None):
    (folder / "factors.csv").write_text(table)
    (folder / "deck.template").write_bytes(deck if isinstance(deck, bytes) else deck.encode())
    config = {
        "name": "s",
        "factors": "factors.csv",
        "model": {"command": list(command), "templates": ["deck.template"], "deterministic": True},
        "responses": {"y": {"delta0": 0.5, "delta1": 1, **(response or {})}},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "config.yaml"


def filled(folder, table, deck, inputs):
    """The deck as the program gets it."""
    config = deck_study(folder, table, deck, ["echo", "1"], {"pattern": r"(\d)"})
    spec = Definition.from_files([config]).model_spec
    (outcome,) = load_model(spec, folder, keep_folders=True).run(Chunk([inputs], [7]))
    return outcome.error or next(folder.glob("run-*/deck")).read_bytes()


def test_a_fixed_width_deck_is_analysed_as_written_and_reproduces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    deck = "${k:10.3e}${por:10.4f}${thick:F10.3}\n"
    config = deck_study(tmp_path, AQUIFER, deck, ["awk", FORTRAN, "deck"], {"pattern": r"head = (\S+)"})
    study = Study.from_config(config)
    assert {"por", "thick"} <= set(study.run().important)
    runs = stored(tmp_path / "results/s")
    assert len({run.inputs["por"] for run in runs}) > 5
    for run in runs:
        k, por, thick = (run.inputs[name] for name in ("k", "por", "thick"))
        assert run.outputs["y"] == pytest.approx(1000 * k + 50 * por + thick / 2, rel=1e-14)
    study.run("archive")
    (tmp_path / "deck.template").unlink()
    assert reproduce(tmp_path / "results/s/archive.zip", tmp_path / "again", resimulate=2).differences == []


@pytest.mark.parametrize(
    ("format_text", "value", "text"),
    [
        ("10.4f", 0.15000000000000002, "    0.1500"),
        ("<8.2e", 1234.0, "1.23e+03"),
        ("+08.2f", 1.5, "+0001.50"),
        ("F10.0", 12.0, "       12."),
        ("F5.4", 0.1234, ".1234"),
        ("f6.4", -0.1234, "-.1234"),
        ("E10.3", -1234.0, "-1.234E+03"),
        ("D10.3", 1e-7, " 1.000D-07"),
        ("I5", 42, "   42"),
        ("05d", -42, "-0042"),
        ("A6", "né", "né   "),
        (">4s", "ab", "  ab"),
        ("6", 12345.0, "12345."),
        ("6", 1.5e-7, "1.5e-7"),
        (".3f", -0.0, "0.000"),
    ],
)
def test_formats(format_text, value, text):
    assert NumberFormat.parse(format_text).write(value) == text


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    size=st.integers(-12, 12),
    ends=st.lists(st.integers(-999, 999), min_size=2, max_size=2, unique=True),
    is_log=st.booleans(),
    format_text=st.sampled_from(["10", "14", "30", "E11.4", "13.6g"]),
)
def test_every_value_fills_its_width_and_reads_back_as_stored(tmp_path_factory, size, ends, is_log, format_text):
    low, high = sorted(end * 10.0**size for end in ends)
    if is_log:
        low, high = 10.0**size, (high - low) * 1e4
    table = f"name,low,high,scale\nx,{low},{high},{'log' if is_log else 'linear'}\n"
    config = deck_study(tmp_path_factory.mktemp("deck"), table, "${x:" + format_text + "}")
    factors = Definition.from_files([config]).factors
    points = np.concatenate([np.linspace(-1, 1, 21), np.random.default_rng(1).uniform(-1, 1, 100)])
    number_format = NumberFormat.parse(format_text)
    for value in factors.decode(points[:, None])[:, 0].tolist():
        text = number_format.write_exactly(value)
        assert (len(text), parse_number(text)) == (number_format.width, value)


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("\n${thick:4.2f}", r"deck.template, line 2: \$\{thick:4.2f\} has room for 4 characters, and 10.00 needs 5"),
        ("${por:6g}", "has room for 6 characters"),  # both bounds fit, but not what lies between
        ("${por:.0f}", "too coarse: it writes the range 0.1 to 0.2 as 0 to 0"),
        ("${k:10.4f}", "too coarse: it writes the range 1e-07 to 0.001 as 0 to 0.001"),
        ("${k:.2e} ${k:.8f}", "would give the simulator different values"),
        ("${seed:I8}", "has room for 8 characters, and 2147483647 needs 10"),
        ("${por:10.4q}", "'10.4q' is not a format"),
        ("${pore:10.4f}", "is not a factor. Did you mean 'por'"),
    ],
)
def test_a_format_that_cannot_work_is_refused_before_any_run(tmp_path, deck, message):
    with pytest.raises(SimscreenError, match=message):
        Definition.from_files([deck_study(tmp_path, AQUIFER, deck + " ${k} ${por} ${thick}")]).model_spec  # noqa: B018


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("${soil:A4}", "gravel needs 6"),
        ("${soil:.2f}", "'sand' is a label"),
        ("${size:.1f}", "would write 0.25 as 0.2"),
    ],
)
def test_labels_are_never_cut_or_rounded(tmp_path, deck, message):
    table = "name,low,high,type\nsoil,sand,gravel,choice\nsize,0.25,0.5,choice\n"
    with pytest.raises(SimscreenError, match=message):
        Definition.from_files([deck_study(tmp_path, table, deck)]).factors  # noqa: B018


def test_the_coarsest_of_several_formats_decides(tmp_path):
    config = deck_study(tmp_path, AQUIFER, "${por:10.5f} ${por}", ["sim", "--por=${por:.3f}"])
    assert Definition.from_files([config]).factors.settings(np.full(3, 0.12345))["por"] == 0.156


def test_a_format_that_moves_a_bound_or_leaves_few_values_gets_a_note(tmp_path):
    table = "name,low,high\na,0.004,1\nb,0.1,0.4\nc,0,1\n"
    (note,) = Definition.from_files([deck_study(tmp_path, table, "${a:.2f} ${b:.1f} ${c:.2f}")]).notes
    assert note.endswith("a has its range 0.004 to 1 as 0 to 1, b takes only about 4 values.")


def test_a_value_that_would_shift_the_columns_is_never_written(tmp_path):
    assert "has room for 5 characters" in filled(tmp_path, "name,low,high\nx,0,1\n", "${x:5.2f}", [123.0])


def test_any_name_can_be_used(tmp_path):
    names = ["v__BIO_E{274}.plant.dat", "r__SOL_K(1).sol", "a", "a:3", "pipe 7: größe", "b}"]
    table = "name,low,high\n" + "".join(f"{name},0,9\n" for name in names)
    deck = "{${v__BIO_E{274}.plant.dat:4.1f}} ${r__SOL_K(1).sol} {${a}} ${a:3} ${pipe 7: größe:.2f} ${b}} $${a} ÿ$\r\n"
    text = filled(tmp_path, table, deck.encode("latin-1"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0])
    assert text == "{ 1.0} 2.0 {3.0} 4.0 5.00 6.0 ${a} ÿ$\r\n".encode("latin-1")


def test_a_command_keeps_what_is_meant_for_a_shell():
    pieces = [piece for piece in read_word("${HOME}${x:-3}${x{1}:.2f}", Names(["x", "x{1}"])) if piece]
    assert pieces == ["${HOME}", "${x:-3}", Field("${x{1}:.2f}", "x{1}", NumberFormat(".2f"))]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("t,flow\r\n0,1.5\r\n1,2\r\n", "flow"),
        ('"t","flow, in",x,\n0,1.5,a,\n1,2,b,\n', "flow, in"),
        ("t;flow\n0;1,5\n1;2\n", "flow"),
        ("date\tflow rate\n2020-01-01\t1.5\n2020-01-02\t2\n", "flow rate"),
        ("Results of flow\n\n   t   flow\n ---- ----\n 0.0  0.15D+01\n# checkpoint\n 1.0  2\n", "flow"),
        ("# t flow\n0 1.5\n1 2\n", "flow"),
        ("flow\n1.5\n2\n", "flow"),
        ("0 1.5\n1 2\n", 2),
        ("t,flow\n0,1.5\n1,2\n", 2),
    ],
)
def test_columns(text, column):
    assert read_column(text, column, "out.csv") == [1.5, 2]


def test_an_empty_cell_is_nan():
    assert [math.isnan(value) for value in read_column("t,y\n0,1\n1,\n2,3\n", "y", "out.csv")] == [False, True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n0,1\n", "no column 'y' with numbers to out.csv. It begins: t,x"),
        ("", "It is empty"),
        ("t,y\n0,1\n1,****\n", r"'\*\*\*\*' to out.csv, line 3"),
        ("t,y\n0,1\n1\n", "line 3"),
        ("t y z\n0 1 2\n1.0-2.0 3\n", "line 3"),
        ("time step y\n0 1\n", "3 names above 2 columns"),
        ("t,y\n0,5,1,5\n", "2 names above 4 columns"),
        ("y,y\n0,1\n", "two columns 'y'"),
    ],
)
def test_a_doubtful_table_fails_the_run(text, message):
    with pytest.raises(RunFailed, match=message):
        read_column(text, "y", "out.csv")


def test_the_column_is_part_of_the_fingerprint(tmp_path):
    def fingerprint(column):
        config = deck_study(tmp_path, "name,low,high\nx,0,1\n", "${x}", [sys.executable], {"column": column})
        return Definition.from_files([config]).fingerprint

    assert fingerprint("a") != fingerprint("b")


def test_a_response_that_is_missing_leaves_the_others(tmp_path):
    spec = ModelSpec(
        str(tmp_path),
        ["x"],
        ["flow", "peak"],
        command=["printf", r"t,flow\n0,1\n1,${x:.1f}\n"],
        columns={"flow": ("flow", None)},
        patterns={"peak": (r"peak = (\S+)", None)},
    )
    (outcome,) = load_model(spec, tmp_path).run(Chunk([[2.0]], [1]))
    assert (outcome.outputs, list(outcome.series), outcome.failed) == ({"flow": 1.5}, ["flow"], ("peak",))
    assert outcome.error == "wrote nothing to standard output that matches the pattern of 'peak'"
