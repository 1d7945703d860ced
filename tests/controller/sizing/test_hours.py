import pytest

from controller.sizing import rehearsal
from controller.sizing.answer import ready_to_size, size
from controller.sizing.summary import summary
from tests.yard import make_site

TABLE = "id,x,y,drain_w\nslow,30,0,0.0002\n"


@pytest.fixture
def sized(tmp_path, monkeypatch):
    monkeypatch.setattr(rehearsal, "WORK", 800.0)

    def answer(window, table=TABLE):
        hours = window and {"time_zone": "UTC", "windows": [window]}
        site = ready_to_size(make_site(tmp_path, table=table, hours=hours))
        return site, size(site, 0, clock=lambda: 0.0)

    return answer


def test_the_load_is_a_share_of_the_working_hours(sized):
    (_, always), (site, answer) = sized(None), sized("08:00-14:00")
    assert (always.working_share, answer.working_share, answer.enough) == (1, 0.25, True)
    assert answer.load == pytest.approx(4 * always.load, rel=0.25)
    assert sum(answer.load_parts.values()) == pytest.approx(answer.load)
    assert "  Hours    42 of a week's 168" in summary(site, answer)


def test_nodes_that_the_hours_rule_out_are_named(sized):
    _, answer = sized("Mon-Fri 08:00-09:00", TABLE + "quick,0,9,0.001\nfar,2000,0,0.0001\n")
    reasons = {it.id: it.reason for it in answer.unserved}
    assert (reasons.keys(), answer.enough) == ({"quick", "far"}, False)
    assert (
        "lasts 1 day 1 h, and the longest gap in the working hours is 2 days 23 h"
        in reasons["quick"]
    )
