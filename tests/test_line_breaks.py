import html

import pytest

from simscreen.report.line_breaks import in_lines, with_break_points


@pytest.mark.parametrize(
    "parts",
    [
        ["mean_", "repair_", "time_", "of_", "machine_", "12"],
        ["mean", "Repair", "Time", "Of", "The", "Machine"],
        ["plant.", "second_", "hall.", "speed=1.25"],
        ["short_name_stays_whole"],
        ["x" * 24, "x" * 6],
        ["<b>&'_", "stays_", "text_", "however_", "long"],
    ],
)
def test_a_long_name_may_break_only_between_its_parts(parts):
    name = html.escape("".join(parts))
    page = f'<title>{name}</title><td title="{name}">{{}}</td>'
    assert with_break_points(page.format(name)) == page.format("<wbr>".join(map(html.escape, parts)))


def test_a_label_keeps_each_name_on_one_line():
    label = in_lines("rises, with pump-speed-in-hall and the_mean_repair_time_of_machine_12", 24)
    assert label.splitlines() == ["rises, with", "pump-speed-in-hall and", "the_mean_rep…_machine_12"]
