import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from rainshadow.data.errors import InputError
from rainshadow.data.tables import GaugeKeys, read_gauges


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_stored_numbers_and_dates_are_never_ambiguous(read, totals):
    rows = [["Gauges"], [], ["station", "date", "rain"], [12.0, datetime.date(2020, 1, 2), 1.234]]
    assert totals(read(workbook(Sheet1=rows), "rain.xlsx", decimal=",")) == {"12 2020-01-02": 1.234}


@pytest.mark.parametrize("separate", [True, False])
def test_a_sheet_for_each_station_beside_a_sheet_of_stations(write, totals, separate):
    header = ["Year", "Jan", "Feb", "Mar"]
    content = workbook(
        About=[["Monthly totals"]],
        Sites=[["name", "lon", "lat"], ["Leh", 77.6, 34.2], ["Dras", 75.8, 34.4]],
        Dras=[header, [2020, 90, "T"]],
        Leh=[header, [2020, 9]],
    )
    path = write(content, "rain.xlsx")
    stations, reading = read_gauges([path], path if separate else None, GaugeKeys(values="", units="mm"))
    assert stations["lon"].to_dict() == {"Leh": 77.6, "Dras": 75.8}
    assert totals(reading) == {"Leh 2020-01": 9, "Dras 2020-01": 90, "Dras 2020-02": 0}
    assert "sheet 'About'" in reading.warnings[0]


def test_sheets_of_different_quantities_ask_for_one(read, totals):
    content = workbook(Rain=[["date", "A"], ["2020-01", 5]], Other=[["date", "A"], ["2020-01", 21]])
    with pytest.raises(InputError, match=r"sheet 'Other', row 2.*`sheet`"):
        read(content, "rain.xlsx")
    assert totals(read(content, "rain.xlsx", sheet="Rain")) == {"A 2020-01": 5}
    with pytest.raises(InputError, match="nearest is 'Rain'"):
        read(content, "rain.xlsx", sheet="rian")


def test_a_sheet_of_temperatures_is_left_out(read, totals):
    content = workbook(Rain=[["date", "A"], ["2020-01", 5]], Tmax=[["date", "B"], ["2020-01", 21]])
    reading = read(content, "climate.xlsx")
    assert totals(reading) == {"A 2020-01": 5}
    assert "sheet 'Tmax'): Left out" in reading.warnings[0]


@pytest.mark.parametrize("order", ["as typed", "sorted by Excel", "converted since"])
def test_days_that_excel_swapped_are_put_back(read, totals, order):
    days = pd.date_range("2019-01-01", "2019-12-31")

    def cell(day):
        if day.day <= 12:
            return datetime.date(2019, day.day, day.month)
        return day.date() if order == "converted since" else f"{day:%d/%m/%Y}"

    rows = [[cell(day), day.month + day.day / 100] for day in days]
    if order == "sorted by Excel":
        rows.sort(key=lambda row: (isinstance(row[0], str), str(row[0])))
    reading = read(workbook(Sheet1=[["Date", "A"], *rows]), "rain.xlsx")
    assert totals(reading) == {f"A {day:%Y-%m-%d}": round(day.month + day.day / 100, 2) for day in days}
    assert "Excel seems to have swapped day and month" in reading.warnings[0]


def test_true_dates_among_text_that_are_in_order_stay(read):
    days = pd.date_range("2019-01-01", "2019-03-31")
    rows = [[day.date() if day.day <= 12 else f"{day:%d/%m/%Y}", day.day % 3] for day in days]
    reading = read(workbook(Sheet1=[["Date", "A"], *rows]), "rain.xlsx")
    assert (list(reading.values.values[:, 0]), reading.warnings) == (list(days.day % 3), ())


def test_old_and_damaged_workbooks(read):
    with pytest.raises(InputError, match=r"old \.xls.*Save it again"):
        read(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "rain.xls")
    with pytest.raises(InputError, match="cut short or damaged"):
        read(workbook(Rain=[["date", "A"]])[:-99], "rain.xlsx")


def test_a_bomb_is_refused_unopened(read):
    content = io.BytesIO(workbook(Rain=[["date", "A"], ["2020-01", 5]]))
    with (
        zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/more.xml", "w") as part,
    ):
        for _ in range(70):
            part.write(bytes(2**20))
    with pytest.raises(InputError, match="unpacks to"):
        read(content.getvalue(), "rain.xlsx")


def test_one_cell_in_the_far_corner_is_refused(read):
    book = openpyxl.Workbook()
    book.active["XFD1"] = book.active["A1048576"] = 1
    book.save(content := io.BytesIO())
    with pytest.raises(InputError, match="cells, and the limit"):
        read(content.getvalue(), "rain.xlsx")
