"""Catalogues, curves, dampers and scatter diagrams, in the ways that people save them."""

import csv
import io
import itertools

import numpy as np
import openpyxl
import pytest
import xarray as xr

import pdsweep as ps
from pdsweep.model.springs import Curve, Damper
from pdsweep.readers.scatter import read_scatter

SHOCK = {"rate": 0, "amplitude": "30 g", "pulse_length": "11 ms"}
SEPARATORS, ENCODINGS = ",;\t|", ["utf-8", "utf-8-sig", "utf-16", "cp1252"]
STYLES = [(".", ""), (".", ","), (".", " "), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]


def written(number, mark, group):
    return f"{number:,}".translate({ord(","): group, ord("."): mark})


def saved_forms(rows, folder):
    """The table under every separator, decimal mark and grouping, with and without a title."""
    ways = itertools.product(SEPARATORS, STYLES, [[], [["Data sheet 7, issue 2"], []]])
    for n, (separator, style, title) in enumerate(ways):
        cells = [
            [one if isinstance(one, str) else written(one, *style) for one in row] for row in rows
        ]
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows([*title, *cells])
        (path := folder / f"{n}.csv").write_bytes(text.getvalue().encode(ENCODINGS[n % 4]))
        yield path
    for margin in (0, 2):
        yield workbook(folder / f"{margin}.xlsx", [[None] * margin + list(row) for row in rows])


def workbook(path, rows, formats=(), merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, layout in dict(formats).items():
        book.active[cell].number_format = layout
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def file(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text, "utf-8")
    return path


def catalogue_study(path):
    return ps.Study(
        structure={"mass": "12 kg", "damping_ratio": 0.05}, impulses=SHOCK, designs=path
    )


def designs(path):
    rows = catalogue_study(path).rows.designs
    return {
        name: (row.structure.stiffness, row.structure.damping_ratio) for name, row in rows.items()
    }


MOUNTS = {"AV-1": (45e3, pytest.approx(0.15)), "AV-2": (120e3, pytest.approx(0.1))}


def test_a_catalogue_is_read_however_it_is_saved(tmp_path):
    rows = [
        ["Part", "Stiffness (N/m)", "Damping ratio"],
        ["AV-1", 45000, 0.15],
        ["AV-2", 120000, 0.1],
    ]
    for path in saved_forms(rows, tmp_path):
        assert designs(path) == MOUNTS, path.read_bytes()


@pytest.mark.parametrize(
    "top",
    [
        "Part,Stiffness (N/mm),Damping ratio\n,-,-",
        "Part,Stiffness,Damping ratio\nunits,N/mm,c/cc",
        "Part,Stiffness,Damping ratio\n[-],[kN/m],[-]",
        'Part,"Stiffness, N/mm",Damping ratio',
        "Part,Stiffness in N/mm,Damping ratio (-)",
        "Part,Stiffness / N/mm,Damping-ratio",
        "Part,Stiffness (in N/mm),Damping ratio",
        "Part,Stiffness\uff08N/mm\uff09,Damping ratio",
        "Mount X1000 (tolerances in %)\nPart,Stiffness/(N/mm),Damping ratio",
        "part,stiffness_N_per_mm,damping_ratio",
        "PART,STIFFNESS [N/MM],DAMPING RATIO",
        '# Part,"Stiffness\n(N/mm)",Damping ratio',
        "Maker:,Example\nIssue,3\n\nPart,Stiffness (N/mm),Damping ratio",
    ],
)
def test_a_heading_and_its_unit(top, tmp_path):
    assert designs(file(tmp_path, f"{top}\nAV-1,45,0.15\nAV-2,120,0.1\n")) == MOUNTS


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Part;Stiffness (N/m)\nA;45.000\nB;120.000", r"'45.000' could be 45 or 45000\. Remove"),
        ("Part\tStiffness (N/m)\nA\t45,000\nB\t900", "could be 45 or 45000"),
        ("Part;Stiffness (N/mm)\nA;45,5\nB;12.25", "no one decimal mark"),
        ("Part,Stiffness\nA,45 N/mm\nB,120", "'120', in the row of 'B'.*has no unit"),
        ("Part,Stiffness (N/mm),Damping ratio\nA,45,15%\nB,9,0.1", "'0.1'.*has no unit"),
        ("Part,Stiffness (N/mm),shock travel\nA,45,12", "12, in the row of 'A'.*no unit"),
        ("All values in N/mm\nPart,Stiffness\nA,45", "has no unit, though the file has N/mm"),
        ("Part,Stiffness (N/mm),Damping ratio\nA,45,15", "may be meant as per cent"),
        ("Part,Stiffness (N/mm)\n,N/m\nA,45", "Keep one unit"),
        ("Part,Stiffness (N/m),# Note\nA,45,000,", "remove the commas"),
        ("Part,Stiffness (x1000 N/m)\nA,45", "not a known unit"),
        ("Part,Stiffness (N/mm)\nA,45 (static)", "not a known unit|wrong kind"),
        ("Part,Stiffness (N/mm)\nA,45*\nB,9", r"in '45\*', in the row of 'A'"),
        ("Part,Stiffness (N/mm),shock travel (mm)\nA,45,±12", "'±12', in the row of 'A'"),
        ("Part,Stiffness (N/m)\nA,45.000\nB,900", "could be 45 or 45000"),
        ("Values in thousands\nPart,Stiffness\nA,45", "'in thousands' may scale"),
        ("Unit system: mm-N-s\nPart,Stiffness\nA,45", "though the file has mm"),
        ("Part,Stiffness,# unit\nA,45,N/mm", "though the file has N/mm"),
        ("Damping in %\nPart,Stiffness (N/mm),Damping ratio\nA,45,1.5", "meant as per cent"),
    ],
)
def test_a_catalogue_with_two_readings_is_refused(text, said, tmp_path):
    with pytest.raises(ps.InputError, match=said):
        designs(file(tmp_path, text))


@pytest.mark.parametrize(
    "rows",
    [
        "Part;Stiffness (N/mm);Damping ratio\nAV-1;45.000;0.15\nAV-2;120.000;0.1",
        "Part;Stiffness (N/mm);Damping ratio\nAV-1;45,000;0,15\nAV-2;120,000;0,1",
        "Part,Stiffness (N/mm),Damping ratio\nAV-1,45.000,0.15\nAV-2,120.000,0.1",
    ],
)
def test_a_column_that_may_be_in_thousands_is_read_with_a_warning(rows, tmp_path):
    with pytest.warns(UserWarning, match="'45[.,]000' is read as 45. If it means 45000"):
        assert designs(file(tmp_path, rows)) == MOUNTS


@pytest.mark.filterwarnings("error:.*separators of thousands")
def test_a_file_that_pads_all_its_decimals_needs_no_warning(tmp_path):
    rows = "Part;Stiffness (N/mm);Damping ratio\nAV-1;45.000;0.150\nAV-2;120.000;0.100"
    assert designs(file(tmp_path, rows)) == MOUNTS


def test_no_row_is_dropped_in_silence(tmp_path):
    text = "Part,Stiffness (N/mm)\n#8 stud,45\n# AV-0,9\nSeries B,\nM6,120\nTotal,165\n"
    with pytest.warns(UserWarning, match="remarks.*'# AV-0', 'Series B', 'Total'"):
        assert list(designs(file(tmp_path, text))) == ["#8 stud", "M6"]


@pytest.mark.parametrize("name", ["Grand total", "Total (2 parts)", "// C", "Source: a maker"])
def test_totals_and_remarks_are_no_designs(name, tmp_path):
    with pytest.warns(UserWarning, match="taken as remarks"):
        found = designs(file(tmp_path, f"Part,Stiffness (N/mm)\nAll,45\nB,120\n{name},165"))
    assert list(found) == ["All", "B"]


def test_a_row_that_may_be_a_summary_is_marked(tmp_path):
    with pytest.warns(UserWarning, match="'Mean' is taken as a design"):
        designs(file(tmp_path, "Part,Stiffness (N/mm)\nA,40\nB,120\nMean,80"))


@pytest.mark.parametrize("layout", ['"k = "0" N/mm"', "0.0 [$N/mm-407]", '"N/mm "0', '0" mN/µm"'])
def test_a_unit_in_a_cells_format(layout, tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["Part", "Stiffness"], ["A", 45]], {"B2": layout})
    assert designs(path)["A"][0] == pytest.approx(45e3)


def test_merging_that_only_widens_cells_repeats_nothing(tmp_path):
    rows = [["Part", "Stiffness (N/mm)", None, "Mass (Mg)"], ["A", 45, None, 2], [], ["B", 9]]
    path = workbook(tmp_path / "a.xlsx", rows, merged=["B1:C1", "A2:A3", "B2:C3", "D2:D3"])
    assert designs(path) == {"A": (45e3, 0.05), "B": (9e3, 0.05)}
    assert catalogue_study(path).rows.designs["A"].structure.mass == 2000


def test_a_format_or_a_formula_that_hides_the_value_is_refused(tmp_path):
    path, titles = tmp_path / "a.xlsx", ["Part", "Stiffness (N/m)", "Damping ratio"]
    with pytest.raises(ps.InputError, match="'45 ,000', in the row of 'A'"):
        designs(workbook(path, [titles, ["A", 45]], {"B2": '0",000"'}))
    with pytest.raises(ps.InputError, match="C2 is a formula with no value"):
        designs(workbook(path, [titles, ["A", 45, '=IF(B2="","",0.1)']]))


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    path, rows = tmp_path / "a.xlsx", [["AV-1", 45, 0.15], ["AV-2", 120, 0.1]]
    shown = {"B2": '0 "N/mm"', "B3": '0 "N/mm"', "C2": "0%", "C3": "0.0%"}
    assert (
        designs(workbook(path, [["Part", "Stiffness", "Damping ratio (%)"], *rows], shown))
        == MOUNTS
    )
    rows = [["Mounts"], ["Part", "Stiffness (N/mm)", "Damping ratio"], ["A", 1.125, 0.2], ["B", 9]]
    merged = workbook(path, rows, merged=["A1:C1", "C3:C4"])
    assert designs(merged) == {"A": (1125, 0.2), "B": (9000, 0.2)}
    with pytest.raises(ps.InputError, match="C4 is a formula with no value"):
        designs(workbook(path, [*rows[:3], ["B", 9, "=C3"]]))
    with pytest.raises(ps.InputError, match=r"B3 holds 1\.125, and shows it in thousands"):
        designs(workbook(path, rows, {"B3": "#,##0,"}))


def test_the_run_and_the_report_say_what_was_understood(tmp_path):
    (tmp_path / "cup.csv").write_text("Deflection (mm),Force (N)\n-20,-400\n0,0\n5,250\n30,9000\n")
    text = "Part,Curve,Damping ratio (%),shock travel (mm)\nA,cup.csv,15,20\nB,cup.csv,9,20\n"
    ps.run(catalogue_study(file(tmp_path, text)), tmp_path / "a.zarr", progress=False)
    ps.report(tmp_path / "a.zarr", tmp_path / "a.html")
    for said in (ps.info(tmp_path / "a.zarr"), (tmp_path / "a.html").read_text("utf-8")):
        assert "2 rows of designs; Curve as files; Damping ratio in %; shock travel in mm" in said
        assert "in compression 50 N/mm at first, and up to 9000 N at 30 mm" in said
        assert "in extension 20 N/mm at first, and up to 400 N at 20 mm" in said


def test_a_curve_is_read_however_it_is_saved(tmp_path):
    points = [[-30, -9000], [-10.5, -1500], [0, 0], [10, 1800], [30, 12000]]
    for path in saved_forms([["Deflection (mm)", "Force (N)"], *points], tmp_path):
        curve = Curve.of(path)
        np.testing.assert_allclose(np.c_[1e3 * curve.deflection, curve.force], points)
    with pytest.raises(ps.InputError, match="'-9,000' could be -9000 or -9"):
        Curve.of(file(tmp_path, "x (mm)\tForce (N)\n-30\t-9,000\n0\t0\n10\t900\n30\t12,000\n"))


@pytest.mark.parametrize("titles", [["Deflection", "Force"], ["Deflection (mm)", "Force (kN)"]])
def test_a_curves_units_may_be_in_its_cells_formats(titles, tmp_path):
    shown = dict.fromkeys(["A3", "A4"], '0" mm"') | dict.fromkeys(["B3", "B4"], '0.0" kN"')
    curve = Curve.of(workbook(tmp_path / "a.xlsx", [titles, [0, 0], [5, 0.8], [10, 2]], shown))
    np.testing.assert_allclose([curve.deflection, curve.force], [[0, 0.005, 0.01], [0, 800, 2000]])


@pytest.mark.parametrize(
    ("top", "said"),
    [
        ("x (mm);F x1000 (N)", "'x1000' may scale"),
        ("x (mm);F/1000 (N)", "'/1000' may scale"),
        ("Deflection 0.1 mm;F (N)", "'0.1 mm' may scale"),
        ("Force in thousands\nx (mm);F (N)", "'in thousands' may scale"),
        ("x (mm);F (N)\nmm;kN", "has 'kN' under it"),
        ("x (mm);F (N)\n-10 mm;-500 N", "'-10 mm;-500 N' is not a row of numbers"),
    ],
)
def test_a_curve_with_two_readings_is_refused(top, said, tmp_path):
    with pytest.raises(ps.InputError, match=said):
        Curve.of(file(tmp_path, f"{top}\n0;0\n5;800\n10;2000"))


DAMPER = [[-2, -0.5, 0, 0.5, 2], [-1800, -600, 0, 3000, 9000]]  # as the stepper holds it
REBOUND_UP = "-2,-1800\n-0.5,-600\n0,0\n0.5,3000\n2,9000"
PRINTED = "-2,-9000\n-0.5,-3000\n0,0\n0.5,600\n2,1800"
SIDES = "0,0,0\n0.5,600,3000\n2,1800,9000"


def test_a_damper_is_read_however_it_is_saved(tmp_path):
    rows = [["Velocity (m/s)", "Compression (N)", "Rebound (N)"], [0.5, 600, 3000], [2, 1800, 9000]]
    for path in saved_forms(rows, tmp_path):
        np.testing.assert_allclose(Damper.of(path).table, DAMPER)


@pytest.mark.parametrize(
    "text",
    [
        f"Velocity (m/s),Force (N)\n{PRINTED}",
        f"Velocity (m/s) rebound +,Force (N) rebound +\n{REBOUND_UP}",
        f"Velocity (m/s),Force (N) [+ = rebound]\n{REBOUND_UP}",
        f"Velocity (m/s),Force (N) (compression negative)\n{REBOUND_UP}",
        f"Velocity (m/s),Force (N) +comp / -reb\n{PRINTED}",
        f"Extension velocity (m/s),Tension (N)\n{REBOUND_UP}",
        f"Sign: rebound is positive\nVelocity (m/s),Force (N)\n{REBOUND_UP}",
        f"Velocity (m/s),Force (N) détente +\n{REBOUND_UP}",
        f"Velocity (m/s),Force (N) (compression is minus)\n{REBOUND_UP}",
        f"Velocity (m/s),Force (N)\n{REBOUND_UP}\n# rebound is positive",
        f"v,Cmp,Rbd\nm/s,N,N\n{SIDES}",
        f"Velocity (m/s),Comp1 (N),Reb1\n{SIDES}",
        f"Velocity (m/s),Force (N) (- compression)\n{REBOUND_UP}",
        f"Velocity (m/s),Force - compression (N)\n{PRINTED}",
        f"Extension velocity (m/s) (compression +),Force (N)\n{PRINTED}",
        f"Compression positive\nExtension velocity (m/s),Force (N)\n{PRINTED}",
        f"Sign: compression -\nVelocity (m/s),Force (N)\n{REBOUND_UP}",
        f"Velocity (m/s) up +,Force (N)\n{REBOUND_UP}",
        "v (m/s) rebound +,F (N) compression +\n-2,1800\n-0.5,600\n0,0\n0.5,-3000\n2,-9000",
        f"Velocity (m/s),Compression force (N),Rebound\n{SIDES}",
        f"Velocity (m/s),Force - bump (N),Force - rebound (N)\n{SIDES}",
        "Velocity (mm/s),Rebound (kN),Comp (kN)\n500,-3,0.6\n2000,-9,1.8",
        "v (m/s),Compression (N),Rebound (N)\n-2,1800,\n-0.5,600,\n0.5,,3000\n2,,9000",
        "v (m/s),Rebound (N),v (m/s),Compression (N)\n0.5,3000,-0.5,-600\n2,9000,-2,-1800",
        "Stroke,v (m/s),F (N)\nbump,0.5,600\nbump,2,1800\nrebound,0.5,3000\nrebound,2,9000",
    ],
)
def test_a_dampers_sign_is_read(text, tmp_path):
    np.testing.assert_allclose(Damper.of(file(tmp_path, text)).table, DAMPER)


def test_one_side_is_never_mirrored_while_the_file_holds_the_other(tmp_path):
    path = file(tmp_path, f"Velocity (m/s),Compression (N),Rebound (N)\n{SIDES}")
    np.testing.assert_allclose(Damper.of({"file": path, "column": "Rebound"}).table, DAMPER)
    book = openpyxl.load_workbook(
        workbook(tmp_path / "a.xlsx", [["v (m/s)", "F (N)"], [0, 0], [1, 9]])
    )
    book.active.title = "Compression"
    book.copy_worksheet(book.active).title = "Rebound"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ps.InputError, match="'Rebound' holds the other side"):
        Damper.of({"file": tmp_path / "a.xlsx", "sheet": "Compression"})


@pytest.mark.parametrize(
    ("top", "column", "said"),
    [
        ("v (m/s),Compression (N),Return", None, "'Return' is not its other side"),
        ("v (m/s),Compression (N),", None, "column 2 is not its other side"),
        ("v (m/s),Compression (N),Rebound (lbs?)", 1, "is not its other side"),
        (",Compression,Rebound\nv (m/s),F (N),F (N)", 1, "is not its other side"),
        ("v (m/s),Compression (N),Rebound kp", None, "'Rebound kp' has no unit"),
    ],
)
def test_a_column_that_may_be_the_other_side_stops_the_mirroring(top, column, said, tmp_path):
    with pytest.raises(ps.InputError, match=said):
        Damper.of({"file": file(tmp_path, f"{top}\n{SIDES}"), "column": column})


@pytest.mark.parametrize(("other", "column"), [("Time", None), ("Power (%)", None), ("F2 (N)", 1)])
def test_other_columns_leave_one_side_to_be_mirrored(other, column, tmp_path):
    path = file(tmp_path, f"v (m/s),F1 (N),{other}\n{SIDES}")
    assert Damper.of({"file": path, "column": column}).force.tolist() == [0, 600, 1800]


@pytest.mark.parametrize(
    "title", ["Rebound +2 clicks", "Bump + rebound", "Rebound valve, position 3"]
)
def test_a_setting_in_a_title_is_no_sign(title, tmp_path):
    with pytest.warns(UserWarning, match="read with compression positive"):
        damper = Damper.of(file(tmp_path, f"{title}\nVelocity (m/s),Force (N)\n{PRINTED}"))
    np.testing.assert_allclose(damper.table, DAMPER)


def test_ext_may_be_external(tmp_path):
    with pytest.warns(UserWarning, match="'Ext. load .N.', and is read with compression"):
        damper = Damper.of(file(tmp_path, f"Velocity (m/s),Ext. load (N)\n{PRINTED}"))
    np.testing.assert_allclose(damper.table, DAMPER)


def test_a_sign_beside_an_unknown_word_is_refused(tmp_path):
    with pytest.raises(ps.InputError, match="leaves the sign open"):
        Damper.of(file(tmp_path, f"Velocity (m/s),Force (N) out +\n{REBOUND_UP}"))


def test_a_test_machines_extension_is_turned_round(tmp_path):
    rows = "\n-10,-2000\n0,0\n10,500"
    assert Curve.of(file(tmp_path, f"Extension (mm),Load (N){rows}")).force.max() == 2000
    squeezed = f"Compressive extension (mm),Compressive load (N){rows}"
    assert Curve.of(file(tmp_path, squeezed)).force.max() == 500


def test_a_sign_that_is_left_open_is_refused_or_marked(tmp_path):
    with pytest.raises(ps.InputError, match="leaves the sign open"):
        Damper.of(file(tmp_path, f"Velocity (m/s),Compression/rebound force (N)\n{PRINTED}"))
    with pytest.warns(UserWarning, match="read with compression positive"):
        Damper.of(file(tmp_path, f"Bump and rebound test\nVelocity (m/s),Force (N)\n{PRINTED}"))
    with pytest.raises(ps.InputError, match=r"\(500\). is not a row of numbers"):
        Curve.of(file(tmp_path, "x (mm),Force (N)\n(10),(500)\n0,0\n10,2000\n20,9000"))
    with pytest.raises(ps.InputError, match="one sign on both sides"):
        Curve.of(file(tmp_path, "x (mm),Force (N)\n-10,500\n0,0\n10,2000"))


def seas(path):
    sea = ps.Jonswap(hs=[1, 2], tp=[5, 7], cutoff=7)
    goal = {"limits": {"rms displacement": 1}, "shares": path}
    mission = ps.Study(structure={"stiffness": 1, "damping": 1}, background=sea, goal=goal).mission
    return xr.DataArray(mission.shares, dims=mission.dims).transpose("hs", "tp").values


SHARES = np.array([[40, 30], [12, 18]]) / 100


def test_a_scatter_diagram_is_read_however_it_is_saved(tmp_path):
    rows = [["Hs/Tp", 5, 7], [1, 4000, 3000], [2, 1200, 1800], [2.5, 0, "-"]]
    for path in saved_forms(rows, tmp_path):
        np.testing.assert_allclose(seas(path), SHARES)


@pytest.mark.parametrize(
    "text",
    [
        "Hs/Tp,4-6,6-8\n0.5-1.5,40,30\n1.5-2.5,12,18",
        "Hs (m) \\ Tp (s);4 \u2013 6;6 \u2013 8;>8\n0,5 \u2013 1,5;40;30;0\n1,5 \u2013 2,5;12;18;",
        "Hm0/Tp,4 to 6 s,6 to 8 s\n0.5 to 1.5 m,40%,30%\n1.5 to 2.5 m,12%,18%",
        "Hs [cm]/Tp,5,7,Σ\n100,40,30,70\n200,12,18,30\nSum:,52,48,100",
        "Hs/Tp,5,7,Row total\n1,40,30,70\n2,12,18,30\n,52,48,100",
        "Hs/Tp (%),5,7,Yhteensä\n1,40,30,70\n2,12,18,30\nYhteensä,52,48,100",
        "Hs/Tp (hours),5,7\n1,40,30\n2,12,18",
        "Hs x Tp,Total,5,7\nTotal,100,52,48\n1,70,40,30\n2,30,12,18",
        "Hs/Tp;[4,6);[6,8)\n0.5<Hs≤1.5;40;30\n1.5<Hs≤2.5;12;18",
        "Tp (columns) / Hs (rows),5,7\n1,40,30\n2,12,18",
        "Site 4, all year\n,Tp (s)\nHs (m),5,7\n1,40,30\n2,12,18\nSource: a buoy",
        'Tp/Hs,"[0.5, 1.5)","[1.5, 2.5)"\n5,0.4,0.12\n7,0.3,0.18',
    ],
)
def test_a_scatter_diagram_as_it_is_published(text, tmp_path):
    np.testing.assert_allclose(seas(file(tmp_path, text)), SHARES)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Hs/Tz,5,7\n1,40,30\n2,12,18", "goes by Tz.*multiply its labels by 1.286"),
        ("Hs/T_z,5,7\n1,40,30\n2,12,18", "goes by Tz"),
        ("Hs/Period (Tz),5,7\n1,40,30\n2,12,18", "goes by Tz"),
        ("Periods are Tz\nHs/T,5,7\n1,40,30\n2,12,18", "goes by Tz"),
        ("Hs/Tm-10,5,7\n1,40,30\n2,12,18", "goes by Te.*by 1.107"),
        ("Hs/T1/3,5,7\n1,40,30\n2,12,18", "goes by Ts, and"),
        ("Cumulative\nHs/Tp,5,7\n1,40,70\n2,52,100", "running sums"),
        ("Hs/Tp,5,7\n<2,40,30\n<4,12,18", "'<4' has no middle"),
        ("Hs/Tp,5,NaN\n1,40,30\n2,12,18", "'NaN' has no middle"),
        ("Hs/Tp,5,>6\n1,40,30\n2,12,18", "'>6' has no middle"),
        ("Hs/Tp,5,7\n1,40%,30\n2,12,18", "all as per cent, or all as counts"),
        ("Hs/Tp,5,7\n1,40,<0.1\n2,12,18", "'<0.1', at 1 and 7, is no number"),
        ("Hs/Tp,5,7\n1,40,30\n1,12,18", "'1' repeats"),
    ],
)
def test_a_scatter_diagram_that_cannot_be_used_says_why(text, said, tmp_path):
    with pytest.raises(ps.InputError, match=said):
        seas(file(tmp_path, text))


def test_a_period_of_no_stated_kind_is_marked(tmp_path):
    with pytest.warns(UserWarning, match="does not say which period"):
        np.testing.assert_allclose(seas(file(tmp_path, "Hs/T,5,7\n1,40,30\n2,12,18")), SHARES)


def test_an_open_first_bin_starts_at_zero(tmp_path):
    assert read_scatter(file(tmp_path, "Hs/Tp,5\n<1,3\n1-2,4"))["labels"][0] == [0.5, 1.5]


@pytest.mark.parametrize("is_hidden", [True, False])
def test_a_withdrawn_row_of_a_workbook_is_read_with_a_warning(is_hidden, tmp_path):
    book = openpyxl.Workbook()
    for row in [["Part", "Stiffness (N/mm)"], ["A", 45], ["B", 90]]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = is_hidden
    book.active["A3"].font = openpyxl.styles.Font(strike=not is_hidden)
    book.save(tmp_path / "parts.xlsx")
    with pytest.warns(UserWarning, match="row 3 is hidden or struck through"):
        study = ps.Study(
            structure={"mass": 10, "damping_ratio": 0.1},
            background=ps.Jonswap(hs=1, tp=6),
            designs=tmp_path / "parts.xlsx",
        )
    assert list(study.rows.designs) == ["A", "B"]
