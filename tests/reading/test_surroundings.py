"""Lists from papers, and whatever stands around a table: remarks, summaries and columns with a second meaning."""

import io

import pandas as pd
import pytest

from bayescens import DataError, Sample, read

FLUID = Sample.progressive([0.19, 0.78, 0.96, 1.31], [0, 0, 0, 5])
THREE = Sample.complete([10, 20, 45])


def parsed(text, **options):
    return read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "x = (0.19, 0.78, 0.96, 1.31)\nR = (0*3, 5)\n",
        "Insulating fluid\nn = 9, m = 4\ntimes: 0.19, 0.78,\n  0.96, 1.31\nremovals: 0 0 0 5\n",
        "x <- c(0.19, 0.78, 0.96, 1.31)\nR <- c(0, 0, 0, 5)\n",
        "Times:\n0,19; 0,78; 0,96; 1,31\n\nRemovals:\n0; 0; 0; 5\n",
        "0.19 0.78 0.96 1.31\n0 0 0 5\n",
        "(0.19, 0.78, 0.96, 1.31)\n(0^3, 5)\n",
        "Table 2. The sample\ni\t1\t2\t3\t4\nx_i\t0.19\t0.78\t0.96\t1.31\nR_i\t0\t0\t0\t5\nSource: Nelson\n",
        "i 1 2 3\nx 0.19 0.78 0.96\nR 0 0 0\n\ni 4\nx 1.31\nR 5\n",
        ",x,0.19,0.78,0.96,1.31\n,R,0,0,0,5\n",
        "\\begin{tabular}{cc}\n$x_i$ & $R_i$ \\\\ \\hline\n0.19 & 0 \\\\\n0.78 & 0 \\\\\n0.96 & 0 \\\\\n1.31 & 5\n",
    ],
)
def test_two_lists_from_a_paper(text):
    assert parsed(text) == FLUID


@pytest.mark.parametrize(
    "text",
    [
        "1.5, 2, 3, 4, 5,\n6, 7\n",
        "1.5 2 3 4 5\n6 7\n",
        "(7, 1.5, 2,\n3, 4, 5, 6).",
        "[1] 1.5 2.0 3.0 4.0 5.0\n[6] 6.0 7.0\n",
    ],
)
def test_one_list_over_several_lines(text):
    assert parsed(text) == Sample.complete([1.5, 2, 3, 4, 5, 6, 7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1, 2, 3\nR = 0, 5\n", "3 in x and 2 in R"),
        ("x 1 2 3\nR 0 5\n", "3 in 'x' and 2 in 'R'"),
        ("x = 1, 2, 3\nR = 0, 0, 5\nn = 9\n", "n is 9"),
        ("x = 1, 2.o, 3\nR = 0, 0, 5\n", "value 2, x: '2.o'"),
        ("time,removed\n1,0\n2,3\n\n# second rig\ntime,removed\n1,2\n", "line 6: a second table"),
        ("time\n10\n20\n45\n\n75\n", "'75' is the sum"),
        ("id,time\n1,10\n2,20\n3,45\n,25\n", "'25' is the mean"),
        ("id,time\nA1,10\nA2,20\nA3,45\nTest stopped at,50\n", "unlike the labels above"),
        ("name,time,event\nAnn,10,1\nBob,20,0\nMax,45,1\n", "'Max' may mark"),
        ("client,time,event\nTotal SA,10,1\nShell,20,0\n", "'Total SA' may mark"),
        ("note,time,event\n% drift high,10,1\nok,20,0\n", "may start a comment"),
        ("time,unit\n10,h\n20,d\n", "different units"),
        ("T,Laufzeit\n350,10.5\n350,20.5\n", "could each be the time"),
        ("Distance,Breakdown time\n5,10\n6,20\n", "could each be the time"),
        ("time,removed\n10,\n20,3\n", "Write 0"),
    ],
)
def test_what_would_be_misread_is_refused(text, message):
    with pytest.raises(DataError, match=message):
        parsed(text)


@pytest.mark.parametrize(
    "text",
    [
        "id,time\n1,10\n2,20\n3,45\nMean life,25\nStd. Dev.,18\n",
        'Rig 2\n""\ntime\n10\n20\n45\n',
        "part,hours,temp\nX,10,80\nY,20,80\nT,45,80\n",
        "Unit: 17\nLot 7 removed from the oven\npart,time\n#1,10\n#2,20\n#3,45\n",
        "serial,time\nSN1,10\nSN2,20\nspare,45\n",
        "Duration = 500, 600\n10\n20\n45\n",
        "time,,10,20,45\n",
        "id,time\n1,10\n#2,999\n3,20\n4,45\n",
        "time,R (ohm),Frequency (Hz)\n10,100,30\n20,120,30\n45,90,50\n",
        "T (\u00b0C),t\n150,10\n150,20\n150,45\n",
        "time,hours\n2024-01-01 10:00,10\n2024-01-02 09:00,20\n2024-01-03 11:00,45\n",
        "Survival times at 350 K, 12 V; n = 3, none censored\ntime\n10\n20\n45\n",
    ],
)
def test_what_is_not_a_unit_is_left_out(text):
    assert parsed(text) == THREE


EVENTS, GROUPED = Sample.right_censored([10, 20], [1, 0]), Sample.progressive([10, 20], [0, 1], 5)


@pytest.mark.parametrize(
    ("text", "options", "want"),
    [
        ("Status: 0 = failed\ntime,status\n10,0\n20,1\n", {"failure": 0}, EVENTS),
        ("time,status\n10,0\n20,1\n# 1 means censored\n", {"failure": 0}, EVENTS),
        ("time,status,,key\n10,0,,suspended = 1\n20,1,,\n", {"failure": 0}, EVENTS),
        ("Tested in groups of 5\ntime,removed\n10,0\n20,1\n", {"group_size": 5}, GROUPED),
        ("time,removed\n10,0\n20,1\n# 5 units per group\n", {"group_size": 5}, GROUPED),
        ("time\n10\n20\n# Suspensions\n45\n", {"n": 3}, THREE),
        ("n = 19, m = 3\ntime\n10\n20\n45\n", {"n": 3}, THREE),
        ("time\n10\n20\n45\n# 7 units still running\n", {"n": 3}, THREE),
        ('{"times": [10, 20, 45], "sample_size": 10}', {"n": 3}, THREE),
        ("time,No. censored\n10,0\n20,1\n", {"columns": {"removed": 2}}, Sample.progressive([10, 20], [0, 1])),
        ("cycles,frequency,event\n10,30,1\n20,30,0\n", {"ignore": "frequency"}, EVENTS),
        ("start,end\n1,3\n2,5\n", {"columns": {"lower": "start"}}, Sample.intervals([1, 2], [3, 5])),
        ("cycles\n950\n1.234\n", {"decimal": "comma"}, Sample.complete([950, 1234])),
    ],
)
def test_a_second_reading_is_refused_with_the_option_that_settles_it(text, options, want):
    with pytest.raises(DataError, match=f"{next(iter(options))}="):
        parsed(text)
    assert parsed(text, **options) == want


def test_a_legend_that_agrees_changes_nothing():
    assert parsed("1 = failed, 0 = suspended\ntime,status\n10,1\n20,0\n") == EVENTS
    assert parsed("Failed: 1, Suspended: 1\ntime,status\n10,1\n20,0\n") == EVENTS


@pytest.mark.parametrize("units", ["h,,kN", "hours,0/1,\u00b0C", "(h),F/S,MPa"])
def test_a_row_of_any_units(units):
    assert parsed(f"time,status,load\n{units}\n10,1,8\n20,0,8\n") == EVENTS


def test_failures_counted_between_bounds():
    assert parsed("from,to,failures\n0,1,3\n1,2,5\n") == Sample.intervals([0, 1], [1, 2], [3, 5])


def workbook(rows, change=None):
    book, stream = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row if isinstance(row, list) else [row])
    if change:
        change(book)
    book.save(stream)
    return read(io.BytesIO(stream.getvalue()))


def test_formulas_that_sum_up_a_column_are_not_lifetimes():
    assert workbook(["hours", 10, 20, 45, "=MEDIAN(A2:A4)", "=ROUND(STDEV.S($A$2:$A$4),1)"]) == THREE


def test_workbooks_as_they_are_kept():
    assert workbook(["Time (h),R", "10,0", "20,3"]) == Sample.progressive([10, 20], [0, 3])
    assert workbook(["Rig 2", [], [None, "x", 10, 20, 45]]) == THREE
    assert workbook([["time", None, "Rig"], 10, 20, 45, [None, None, "Volts", 34]]) == THREE
    assert workbook(["time", 10, 20, 45], lambda book: book.create_sheet("Info").append(["Volts", 34])) == THREE
    assert workbook(["time", 10, 20], lambda book: setattr(book.active["A3"], "number_format", '0"+"')) == EVENTS


@pytest.mark.parametrize(
    "other",
    [{"event": 0}, {"status": "S"}, {"count": 5}, {"event": {0: 1, 1: 0}}, {"plan": {"group_size": 5}}],
    ids=str,
)
def test_a_value_beside_the_columns_is_not_passed_over(other):
    with pytest.raises(DataError, match=r"single value|group size"):
        read({"time": [10, 20]} | other)


def test_columns_in_other_containers():
    assert read({"time": [10, 20], "event": iter([1, 0])}) == EVENTS
    assert parsed('{"status": "ok", "count": 2, "data": {"time": [10, 20], "event": [1, 0]}}') == EVENTS
    assert read(pd.DataFrame({("time", "h"): [10, 20], ("censored", ""): [0, 1]})) == EVENTS
    with pytest.raises(DataError, match="different orders"):
        read({"time": pd.Series([20, 10], [1, 0]), "event": pd.Series([1, 0])})
