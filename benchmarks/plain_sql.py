"""The least that an analyst could do: hours and landings by C-square, in plain DuckDB.

    python benchmarks/plain_sql.py FOLDER

It reads FOLDER's `tacsat.csv` and `eflalo.csv`, and writes `sql.csv`. It puts each ping in its own
cell, trusts every row, and knows no land, harbours, swept area or β. It needs `pip install duckdb`.
"""

import sys
from pathlib import Path

QUERY = """
WITH events AS (
    SELECT VE_REF AS vessel, FT_REF AS trip, LE_GEAR AS gear,
        strptime(FT_DDAT || FT_DTIME, '%d/%m/%Y%H:%M') AS departure,
        strptime(FT_LDAT || FT_LTIME, '%d/%m/%Y%H:%M') AS arrival,
        list_sum(list_value(*COLUMNS('^LE_KG_'))::DOUBLE[]) AS kg
    FROM read_csv($eflalo, all_varchar = true)
), trips AS (
    SELECT vessel, trip, departure, arrival, min(gear) AS gear, sum(kg) AS kg
    FROM events GROUP BY ALL
), pings AS (
    SELECT VE_REF AS vessel, SI_LONG AS lon, SI_LATI AS lat, SI_SP AS speed,
        strptime(SI_DATE || SI_TIME, '%d/%m/%Y%H:%M') AS time
    FROM read_csv($tacsat, types = {SI_DATE: 'VARCHAR', SI_TIME: 'VARCHAR'})
), at_sea AS (
    SELECT vessel, trip, gear, kg, lon, lat, speed, time,
        epoch(coalesce(time - lag(time) OVER w, lead(time) OVER w - time)) / 3600 AS hours
    FROM pings ASOF JOIN (SELECT *, departure AS time FROM trips) USING (vessel, time)
    WHERE time <= arrival
    WINDOW w AS (PARTITION BY vessel, trip ORDER BY time)
), fishing AS (
    SELECT *, kg * hours / sum(hours) OVER (PARTITION BY vessel, trip) AS landed
    FROM at_sea
    WHERE CASE gear WHEN 'TBB' THEN speed BETWEEN 4 AND 7 ELSE speed BETWEEN 2 AND 4 END
)
SELECT year(time) AS year, gear, floor(lon * 20) AS x, floor(lat * 20) AS y,
    sum(hours) AS hours, sum(landed) AS landings_kg
FROM fishing GROUP BY ALL
"""


def main(folder):
    import duckdb

    files = {name: str(folder / f"{name}.csv") for name in ("tacsat", "eflalo")}
    duckdb.sql("SET threads = 2")
    duckdb.sql(QUERY, params=files).write_csv(str(folder / "sql.csv"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
