"""Headings that a shapefile has cut short, and unused columns that may hold heights."""

import pytest

from controller.site.loading import load_site

RAISED = ("beta = 2.0", "beta = 2.0\nheight_m = 0.8")


def table(headings, cells):
    return f"id,x,y,capacity_j,{headings}\na,10.5,0,80,{cells}\n"


@pytest.mark.parametrize(
    ("headings", "cells", "key", "value"),
    [
        *(
            (heading, "1.8", "height_m", 1.8)
            for heading in ("mounting_h", "MountingHe", "SENSOR_HEI", "node_heigh", "height_met")
        ),
        ("height_fee", "10", "height_m", 3.048),
        ("energy_jou", "7", "energy_j", 7),
        ("drain_watt", "0.001", "drain_w", 0.001),
        ("facing_deg,acceptance", "10,90", "accept_deg", 90),
        ("facing_deg,accept_ang", "10,90", "accept_deg", 90),
    ],
)
def test_a_cut_heading_is_read_with_a_warning(write_site, caplog, headings, cells, key, value):
    (node,) = load_site(write_site(table(headings, cells), edit=RAISED)).nodes
    assert getattr(node, key) == value
    assert f"is read as {key}" in caplog.text


def test_a_cut_heading_gives_ids_only_where_nothing_else_does(write_site):
    def ids(text, tail=""):
        (node,) = load_site(write_site(text, tail=tail)).nodes
        return node.id, node.alias

    named = "sensor_nam,x,y,capacity_j\ngate,1,2,80"
    assert ids(named) == ("gate", None)
    assert ids(named, "[node_table]\nnumbered = true") == ("1", None)
    assert ids("id,sensor_nam,x,y,capacity_j\n1,gate,1,2,80") == ("1", None)


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        ("height_abo", "1.8", '"height_abo" looks like a height'),
        ("antenna_ht", "180", '"antenna_ht" looks like a height'),
        ("PoleHeight", '"1,8"', '"PoleHeight" looks like a height'),
        ("facing_dir", "90", '"facing_dir" looks like facing_deg'),
        ("facing_ang,acceptance", "90,60", "two columns look like facing_deg and accept_deg"),
    ],
)
def test_a_doubtful_column_is_not_read_but_told(write_site, caplog, headings, cells, words):
    (node,) = load_site(write_site(table(headings, cells))).nodes
    assert (node.height_m, node.facing_deg, node.accept_deg) == (None, None, 360)
    assert words in caplog.text


@pytest.mark.parametrize(("heading", "cell"), [("z_m", "3.8"), ("pole_cm", "380")])
def test_numbers_that_may_be_the_missing_heights(write_site, heading, cell):
    nodes = table(heading, cell)
    (caution,) = load_site(write_site(nodes, edit=RAISED)).cautions
    assert f'The numbers in "{heading}" are not used' in caution.text
    assert not load_site(write_site(nodes)).cautions
    level = "[node_defaults]\nheight_m = 0.8"
    assert not load_site(write_site(nodes, edit=RAISED, tail=level)).cautions


def test_other_columns_give_no_warning(write_site, caplog):
    headings = "fid,temp_c,elevation,note,acceptance,gps_height,tree_height_class"
    load_site(write_site(table(headings, "1,12,812,old,yes,790,tall"), edit=RAISED))
    load_site(write_site(table("plant_heig,measured_h,weight", "1.2,40,3")))
    assert not caplog.text
