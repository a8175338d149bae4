from neurotropy.errors import Code, Problems
from neurotropy.report.sections.quality import problems_section


def test_problems_are_grouped_across_files_and_numbers_but_not_across_channels():
    problems, dead = Problems(), Code("dead", "")
    for i in range(300):
        problems.note(f"{i} s of O1 are dead.", code=dead, details={"channel": "O1", "seconds": i}, recording=f"s{i}")
    problems.note("O2 is dead.", code=dead, details={"channel": "O2"}, recording="s1")
    assert problems_section(list(problems)).blocks[1].rows.to_numpy().tolist() == [
        ["0 s of O1 are dead.", "s0, s1 and 298 more"],
        ["O2 is dead.", "s1"],
    ]
