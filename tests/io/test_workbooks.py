"""Workbooks that are odd or damaged."""

import datetime
import io
import random
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest

import genefpsc as gf

SHEET = "xl/worksheets/sheet1.xml"
ROWS = [["gene", "a", "b"], ["TP53", 11, 2.125], ["EGFR", 33, 4], ["MYC", 5, 6]]
VALUES = [[11, 33, 5], [2.125, 4, 6]]


def parts_of(rows, **settings):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def packed(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def edited(save):
    def write(part, old, new):
        parts = parts_of(ROWS)
        assert old in parts[part]
        return save(packed(parts | {part: parts[part].replace(old, new)}), "book.xlsx")

    return write


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        ("docProps/core.xml", 'W3CDTF">', 'W3CDTF">yesterday'),
        ("xl/styles.xml", 'patternType="gray125"', 'patternType="plaid"'),
        (SHEET, "</sheetData>", '<row r="2000000000"><c r="XFD2000000000" s="0"/></row></sheetData>'),
        (SHEET, '<row r="4"', '<row r="2000000000"'),
        (SHEET, "</row>", '<c r="XFD1" s="0"/></row>'),
        (SHEET, ' r="B2"', ""),
        (SHEET, "<v>11</v>", "<f>5+6</f><v>1.1E1</v>"),
    ],
)
def test_what_is_no_value_makes_no_difference(edited, part, old, new):
    adata = gf.read(edited(part, old, new))
    assert (adata.X.tolist(), list(adata.var_names)) == (VALUES, ["TP53", "EGFR", "MYC"])


def test_a_cell_may_hold_nan_but_no_word(edited):
    assert np.isnan(gf.read(edited(SHEET, "<v>33<", "<v>NaN<")).X[0, 1])
    with pytest.raises(ValueError, match="row 3: in column 'a', '3x' is not a number"):
        gf.read(edited(SHEET, "<v>33<", "<v>3x<"))


def test_shared_text_is_read_without_its_pronunciation(save):
    parts = parts_of([["gene", "a", 12345], *ROWS[1:]])
    parts[SHEET] = parts[SHEET].replace('t="n"><v>12345<', 't="s"><v>0<')
    link = '<Relationship Id="x" Type="x/sharedStrings" Target="text.xml"/>'
    links = "xl/_rels/workbook.xml.rels"
    parts[links] = parts[links].replace("<Relationship ", f"{link}<Relationship ", 1)
    parts["xl/text.xml"] = (
        '<sst xmlns="x"><si><r><t>day_x000D_</t></r><r><t>1</t></r><rPh><t>y</t></rPh></si></sst>'
    )
    assert list(gf.read(save(packed(parts), "book.xlsx")).obs_names) == ["a", "day 1"]


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_dates_and_truth_values_in_a_sheet(save, epoch):
    rows = [
        ["sample", "seen", "ill"],
        ["a", datetime.date(2021, 3, 1), True],
        ["b", datetime.time(9, 30), False],
    ]
    sheet = save(packed(parts_of(rows, epoch=epoch)), "sheet.xlsx")
    obs = gf.read(save("gene,a,b\nu,1,2\nv,3,4\n"), metadata=sheet).obs
    assert obs.to_dict("list") == {"seen": ["2021-03-01", "09:30:00"], "ill": ["True", "False"]}


def test_damage_is_always_told_in_our_words(save):
    parts, rng, refused = parts_of(ROWS), random.Random(0), 0
    for _ in range(150):
        name = rng.choice([name for name in parts if "theme" not in name])
        place = rng.randrange(len(parts[name]))
        content = bytearray(
            packed(parts | {name: parts[name][:place] + rng.choice('x9<"') + parts[name][place + 1 :]})
        )
        if rng.random() < 0.3:
            content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        path = save(bytes(content), "book.xlsx")
        try:
            with warnings.catch_warnings(action="ignore"):
                gf.read(path)
        except ValueError as error:
            assert str(path) in str(error)
            refused += 1
    assert refused > 20
