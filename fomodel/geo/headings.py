"""The usual headings for each role, in order of preference. Case and punctuation do not count.

A new name goes last, so that a table that was read before is read the same way.
"""

import re

UK_AREAS = [f"{area}{year}CD" for area in ("OA", "LSOA", "MSOA") for year in (21, 11)]

ZONES = {
    "id": ["id", "zone", "zone_id", "geoid", "geocode", "code", "name"],
    "x": ["x", "x_km", "x_m", "easting", "xcoord"],
    "y": ["y", "y_km", "y_m", "northing", "ycoord"],
    "lon": ["lon", "longitude", "lng", "long", "INTPTLONG", "INTPTLON", "経度", "X_CODE"],
    "lat": ["lat", "latitude", "INTPTLAT", "緯度", "Y_CODE"],
    "land": ["land", "area", "area_km2"],
    "jobs": ["jobs", "employment", "従業者数"],
    "residents": ["residents", "housing", "population", "就業者数", "人口", "人口（総数）"],
}
COUNTS = "land", "jobs", "residents"
# These serve only if the column is fit for it.
OTHER_IDS = [
    *("GEOID20", "GEOID10", "w_geocode", "h_geocode", "geography code", *UK_AREAS),
    *("KEY_CODE", "地域コード", "市区町村コード", "メッシュコード"),
]
OTHER_LAND = ["ALAND", "ALAND20", "面積"]
LODES_TOTAL = "C000"  # in the US census's LODES files, both the jobs and the residents
LODES_COUNT = {"wgeocode": "jobs", "hgeocode": "residents"}
WKT = ["WKT", "geometry", "geom", "the_geom"]

ORIGIN = [
    *("origin", "o", "from", "from_id", "origin_id", "home", "InputID", "h_geocode", "geo_code1"),
    *("Area of residence", "Middle layer Super Output Areas code", "常住地", "出発地"),
    *("Lower layer Super Output Areas code", "Output Areas code", "常住地コード"),
]
DESTINATION = [
    *("destination", "d", "to", "to_id", "destination_id", "dest", "work", "TargetID", "w_geocode"),
    *("geo_code2", "Area of workplace", "MSOA of workplace code", "従業地", "到着地"),
    *("LSOA of workplace code", "OA of workplace code", "従業地コード"),
]
COSTS = [
    *("cost", "time", "travel_time", "minutes", "distance"),
    *("travel_time_p50", "total_cost", "所要時間", "距離"),
]
FLOWS = [
    *("flow", "flows", "trips", "commuters", "count", "all", "total", "S000"),
    *("All categories: Method of travel to work", "Observation", "通勤者数", "就業者数"),
]

# The heading of a column that splits each flow into kinds of people, which can be added up.
KINDS = re.compile(r"(?i)mod[eo]|method|means|sex|gender|\bage|occupation|industry|手段|男女|年齢")

TOTALS = "total", "totals", "grandtotal", "sum", "合計", "総計", "総数", "gesamt", "insgesamt"
