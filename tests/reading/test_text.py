"""One test, saved and typed in many ways."""

import pytest

from bayescens import DataError, Sample, read

WANT = Sample.progressive([0.5, 12, 1234.5], [2, 0, 3])
BODY = "0.5,2\n12,0\n1234.5,3\n"
CLEAN = "time,removed\n" + BODY


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250", "cp850"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(encoding, ending, file):
    assert read(file(("Prüfung\n" + CLEAN).replace("\n", ending).encode(encoding))) == WANT


def test_a_name_in_another_code_page(file):
    path = file(("Время,removed\n" + BODY).encode("cp1251"))
    assert read(path, encoding="cp1251", columns={"time": "время"}) == read(path, columns={"time": 1}) == WANT


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", ",,"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        '"sep=:"\n' + CLEAN.replace(",", ":"),
        "time;removed\n0,5;2\n12;0\n1.234,5;3\n",
        "time\tremoved\n0,5\t2\n12\t0\n1\u202f234,5\t3\n",
        "time removed\n0,5 2\n12 0\n1234,5 3\n",
        'time,removed\n"0,5",2\n12,0\n"1234,5",3\n',
        'time,removed\n.5,2.0\n+12,0\n"1,234.5",3\n',
        "time;removed\n5E-1;2\n12.;0\n1'234.5;3\n",
        'time,removed\n="0.5",2\n\'12,0\n\uff11234.5\u00a0,3\n\x1a',
        "Failure time (h)  Units removed\n0.5  2\n12  0\n1234.5  3\n",
        "failure time removed\n0.5 2\n12 0\n1234.5 3\n",
        "Time (min) R\n0.5 2\n12 0\n1234.5 3\n",
        '"time" "removed"\n"1" 0.5 2\n"2" 12 0\n"3" 1234.5 3\n',
        "# time removed\n0.5 2\n12 0\n1234.5 3\n",
        "#time,removed\n" + BODY,
        "Life test, lot 7; 34 kV\nVoltage,34\nTime,12:30\n\n" + CLEAN,
        "Failure times\n" + CLEAN,
        "Time to failure, in hours, of 8 units\n" + CLEAN,
        '5" bearings\n# a "quote\n' + CLEAN,
        "# time, removed\n// more\n" + CLEAN.replace("12,", "# paused\n#7,1\n\n12,"),
        "time,removed\n(h),(units)\n" + BODY,
        "time,removed\nhours,-\n" + BODY,
        '"Time\n(h)",removed\n' + BODY,
        CLEAN.replace("12,", "time,removed\n12,"),
        CLEAN + "Total,5\n",
        CLEAN + "\nSum:,5\nMean,1.67\n",
        CLEAN + "\nSource: lab book 7\n",
        "```csv\n" + CLEAN + "```\n",
        "| time | removed |\n|---|--:|\n| 0.5 | 2 |\n| 12 | 0 |\n| 1234.5 | 3 |\n",
        ",,\n,time,removed\n,0.5,2\n,,\n,12,0\n,1234.5,3\n",
        ",time,removed\n0,0.5,2\n1,12,0\n2,1234.5,3\nTotal,1247,5\n",
        "#,time,removed\n#1,0.5,2\n#2,12,0\n#3,1234.5,3\n",
        'unit,time,removed,comment\nA,0.5,2,"two\nlines, 1 comma"\nB,12,0\nC,1234.5,3,5" crack\n',
        "x_i,0.5,12,1234.5\nR_i,2,0,3\n",
        "i 1 2 3\nx 0.5 12 1234.5\nR 2 0 3\n",
        BODY,
        "Test 7\n" + BODY.replace(",", "\t"),
    ],
)
def test_the_same_test(text, file):
    assert read(file(text)) == WANT


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n2\n3\n4\n7.25\n",
        "0.5 2 3 4 7.25",
        "0.5, 2, 3, 4, 7.25\n",
        "time\n0,5\n2\n3\n4\n7,25\n",
        "time\n0,50\n2,00\n3,00\n4,00\n7,25\n",
        "Lot 7\nbreakdown voltage\n0.5\n2\n3\n4\n7.25\n",
        "Time to failure (h)\n0.5\n2\n3\n4\n7.25\n",
        "Failures\n0.5\n2\n3\n4\n7.25\n",
        "Time, h\n0.5\n2\n3\n4\n7.25\n",
    ],
)
def test_times_alone(text, file):
    assert read(file(text)) == Sample.complete([0.5, 2, 3, 4, 7.25])


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('time\n"1,234"\n', [1234], [1.234]),
        ("time\n1,234\n950\n", [950, 1234], [1.234, 950]),
        ("time;id\n1.234;a\n", [1.234], [1234]),
        ("time\tid\n950\ta\n1.200\tb\n", [1.2, 950], [950, 1200]),
    ],
)
def test_a_doubtful_mark_is_refused_until_it_is_given(text, point, comma, file):
    with pytest.raises(DataError, match=r"'1[.,]2\d\d' may be .*--decimal comma"):
        read(file(text))
    assert read(file(text), decimal=".") == Sample.complete(point)
    assert read(file(text), decimal="comma") == Sample.complete(comma)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("time\n1,234\n0,5\n", [1.234, 0.5]),
        ("time\n1,234\n2.5\n", [1234, 2.5]),
        ("time\n1,234\n1,234,567\n", [1234, 1234567]),
        ("time\n1.234\n1.234.567\n", [1234, 1234567]),
        ("time\n1,23,456\n", [123456]),
        ("time\n1 234\n12 345\n", [1234, 12345]),
        ("time\n1.234\n2.345\n", [1.234, 2.345]),
    ],
)
def test_other_numbers_settle_the_mark(text, times, file):
    assert read(file(text)) == Sample.complete(times)


def test_pairs_or_decimals(file):
    path = file("1,0\n2,5\n3,0\n")
    with pytest.raises(DataError, match="one number or two"):
        read(path)
    assert read(path, decimal=",") == Sample.complete([1, 2.5, 3])
    assert read(path, delimiter="comma") == Sample.progressive([1, 2, 3], [0, 5, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,removed\n0,5,2\n12,0\n", "'0,5,2' has 3 cells, but the header has 2"),
        ("time,removed\n0,5,2\n1,5,0\n", "has 3 cells"),
        ("time,removed,\n1,5,2\n12,0,\n", "has 3 cells"),
        ("time,removed,note\n1,200,2\n12,0\n", "pushed here by a comma"),
        ("time removed note\n1 2 ok\n3 ok\n", "no cell may be empty"),
        ("time removed\n1 200 2\n3 1\n", "has 3 cells"),
        ("time;removed\n1;2\n3,1\n", "row 2 .*missing"),
        ("time\n0.5\n1,25\n", "differ in their decimal mark"),
        ("time\n1,2,3\n4\n5\n", "not a number|has 3 cells"),
        ("time\n1_3\n", "'1_3' is not a number"),
        ("time\n10\u00b2\n", "is not a number"),
        ("time\n12 h\n", "unit in the header"),
        ("time\n5\n12%\n", "is not a number"),
        ("time\n2024-03-01\n", "is a date"),
        ("time,event\n1.5,1\n01.03.2024,0\n", "is a date"),
        ("time,event\n12:30,1\n", "clock time"),
        ("time,removed\n1,2\n#N/A,1\n", "missing value"),
        ("time,removed\n1,2\n#DIV/0!,1\n", "not a number"),
        ("time,removed\n1,2\n,2\n", "missing value"),
        ("time\n1\n2\nabc\n", "'abc' is not a number"),
        ("O.5\n1\n2\n", "'O.5' is not a number"),
        ("NA\n1\n2\n", "missing value"),
        ("1.3l\n1\n2\n", "'1.3l' is not a number"),
        ("time\n1\n2\n\n20 more were still running\n", "not a number"),
        ("time,removed\n1,2\n\ntime,event\n3,1\n", "line 4: a second table"),
        ("0.5,2\ntime,removed\n1,2\n", "above the header"),
        ("Group size: 5\ntime,removed\n1,2\n", "--group-size 5"),
        ("time,removed,note\n1,2,a\n3,2,Total\n", "row of totals"),
        ('time,removed,note\n1,2,"\n2,0,x\n3,1,"\n', "line 2: a quote"),
        ('time,removed,note\n1,2,"open\n2,0,x\n', "line 2: a quote"),
        ("1.5,1\n2.5,0\n", "no header"),
        ("time\n1\n2\nTotal\n3\n", "'Total' is not a number"),
        ("100 200\n300 400\n", "no header"),
        ("time\n1\n2\n\nNote: the other units survived\n", "not a number"),
        ("X,Laufzeit\n1,0.5\n2,0.7\n3,0.9\n", "could each be the time"),
        ("age,Laufzeit\n61,0.5\n45,0.7\n", "could each be the time"),
        ("1,2,3,4\n5,6,7,8\n", "no header"),
        ("1.5,true\n2.5,false\n", "no header"),
        ("\x00\x01\x02binary\x00\x03 and more of it", "not a text file|no row"),
    ],
)
def test_what_would_be_misread_is_refused(text, message, file):
    with pytest.raises(DataError, match=message):
        read(file(text))


def test_skip_passes_over_lines_but_keeps_their_numbers(file):
    assert read(file("1,2\n3,4\n" + CLEAN), skip=2) == WANT
    with pytest.raises(DataError, match="line 4"):
        read(file("1,2\n3,4\ntime,removed\nx1,0\n"), skip=2)
