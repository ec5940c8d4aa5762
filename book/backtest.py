"""Compare the fitted model's forecasts with what happened after two railways were built.

    python book/backtest.py FOLDER [--out FILE]

It stores summary statistics for the chapter on the Bay Bridge. FOLDER holds these files, in which
x and y are in km from the city's centre, and minutes.npz has the arrays `before` and `after`, in
the order of zones.csv:

    tsukuba/zones.csv          x, y, jobs2014, pop1990, pop2000, pop2005, pop2020
    tsukuba/minutes.npz
    sao_paulo/zones.csv        zone, district, x, y
    sao_paulo/flows_1977.csv   home, work, flow
    sao_paulo/districts.csv    district, jobs1977, jobs1997, residents1977, residents1997
    sao_paulo/minutes.npz
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import fomodel as fo
from fomodel.book import DATA
from fomodel.support.writing import atomic

DECAY, OTHER_DECAYS = 0.07, (0.04, 0.1)  # per minute; Tsukuba has no flows to estimate one from
TERMINUS = np.array([28.5, 47.1])  # Tsukuba; the line starts at about the origin
STATIONS = 9  # on a made-up line, evenly spaced
TURN = 10  # degrees between made-up lines
CLEARANCE = 30  # degrees; a made-up line closer than this would share the real one's effect
ASHORE = 8  # km; a station further than this from every zone is at sea, or off the map


def forecast(base, changed):
    """Each zone's jobs and residents in the changed model."""
    after = fo.scenario.compare(base, changed).after
    return {"jobs": after.model.L * after.firms, "residents": after.households}


def forecast_growth(base, changed):
    return np.log(forecast(base, changed)["residents"] / base.households)


def regress(growth, predictor, controls):
    """Least squares: the predictor's slope, its robust error, and the leave-one-out error."""
    found = sm.OLS(growth, np.column_stack([predictor, controls])).fit(cov_type="HC3")
    return {"slope": found.params[0], "error": found.bse[0], "left_out": leave_one_out(found)}


def leave_one_out(found):
    """The root mean square error in predicting each zone from a regression on all the others."""
    return np.sqrt(np.mean(found.get_influence().resid_press ** 2))


def t_statistics(growth, made_up, controls):
    """The mean and the standard deviation of the placebo lines' slopes over their errors."""
    runs = [regress(growth, each, controls) for each in made_up.values()]
    t = [run["slope"] / run["error"] for run in runs]
    return {"placebo_mean": np.mean(t), "placebo_spread": np.std(t, ddof=1)}


def stations(xy, degrees):
    """The zones along the real line turned about the origin, or None if it leaves the land."""
    end = complex(*TERMINUS) * np.exp(1j * np.radians(degrees))
    gaps = np.abs(np.linspace(0, end, STATIONS)[:, None] - xy @ [1, 1j])
    return None if gaps.min(axis=1).max() > ASHORE else pd.unique(gaps.argmin(axis=1))


def placebos(base, after):
    """The forecast for a made-up line in each direction, as fast as the real one end to end."""
    xy = base.city.xy
    real = stations(xy, 0)
    speed = np.hypot(*np.diff(xy[real], axis=0).T).sum() / after[real[0], real[-1]]
    lines = {degrees: stations(xy, degrees) for degrees in range(0, 360, TURN)}
    return {
        degrees: forecast_growth(base, fo.scenario.add_line(base.model, stops, speed))
        for degrees, stops in lines.items()
        if stops is not None and (degrees == 0 or CLEARANCE <= degrees <= 360 - CLEARANCE)
    }


def tsukuba(folder):
    """Regress each municipality's growth in log population on the forecast."""
    zones, minutes = pd.read_csv(folder / "zones.csv"), np.load(folder / "minutes.npz")
    xy, jobs = zones[["x", "y"]].to_numpy(), zones.jobs2014.to_numpy()
    city, km = fo.City.matrix(minutes["before"], 1, xy=xy), np.hypot(*xy.T)
    workers = zones.pop2005 * jobs.sum() / zones.pop2005.sum()

    def growth(first, last):
        return np.log(zones[f"pop{last}"] / zones[f"pop{first}"]).to_numpy()

    actual = growth(2005, 2020)
    controls = np.column_stack([np.ones(len(km)), km, np.log(km), growth(1990, 2000)])
    bases = {decay: fo.fit(city, jobs, workers, decay=decay) for decay in (DECAY, *OTHER_DECAYS)}
    forecasts = {
        decay: forecast_growth(base, fo.scenario.change_costs(base.model, minutes["after"]))
        for decay, base in bases.items()
    }
    old, new = (np.exp(-DECAY * minutes[when]) @ jobs for when in ("before", "after"))
    index = np.log(new / old)  # a plain index of access to jobs, which needs no model

    made_up = placebos(bases[DECAY], minutes["after"])
    imitation = made_up.pop(0)  # made as the others are, but in the real direction
    further = {  # controls that might explain why the placebos lean one way
        "none": np.empty((len(km), 0)),
        "position": xy,
        "population": np.log(zones.pop2005),
        "growth from 2000 to 2005": growth(2000, 2005),
    }
    further = {name: np.column_stack([controls, more]) for name, more in further.items()}
    with_real_line = np.column_stack([controls, forecasts[DECAY]])
    straight, ends = np.hypot(*(xy[:, None] - xy).T), tuple(stations(xy, 0)[[0, -1]])
    per_km, fixed = np.polyfit(straight.ravel(), minutes["before"].ravel(), 1)
    return {
        "zones": len(zones),
        "minutes": {"fixed": fixed, "per_km": per_km}
        | {when: float(minutes[when][ends]) for when in ("before", "after")},
        "by_decay": {decay: regress(actual, each, controls) for decay, each in forecasts.items()},
        "before_opening": regress(growth(2000, 2005), forecasts[DECAY], controls),
        "correlation": np.corrcoef(forecasts[DECAY], actual)[0, 1],
        "index": regress(actual, index, controls),
        "index_with_forecast": np.corrcoef(index, forecasts[DECAY])[0, 1],
        "controls_alone": leave_one_out(sm.OLS(actual, controls).fit()),
        "imitation": regress(actual, imitation, controls),
        "placebos": {turn: regress(actual, each, controls) for turn, each in made_up.items()},
        "further_controls": {
            name: {
                "real": regress(actual, forecasts[DECAY], each),
                "imitation": regress(actual, imitation, each),
                **t_statistics(actual, made_up, each),
            }
            for name, each in further.items()
        },
        "placebos_given_the_real_line": t_statistics(actual, made_up, with_real_line),
    }


def sao_paulo(folder):
    """Correlate each district's growth, in logarithms, with the forecast."""
    zones, minutes = fo.geo.read_zones(folder / "zones.csv"), np.load(folder / "minutes.npz")
    flows = zones.read_flows(folder / "flows_1977.csv")
    observed = {"jobs": flows.sum(axis=0), "residents": flows.sum(axis=1)}
    base = fo.fit(zones.city(minutes["before"], 1), **observed, flows=flows)
    expected = forecast(base, fo.scenario.change_costs(base.model, minutes["after"]))

    district = pd.read_csv(folder / "zones.csv").district
    counts = pd.read_csv(folder / "districts.csv", index_col="district")
    results = {"districts": len(counts)}
    for name in observed:
        old, new = (pd.Series(each[name]).groupby(district).sum() for each in (observed, expected))
        predicted = np.log(new / old)[counts.index]
        actual = np.log(counts[f"{name}1997"] / counts[f"{name}1977"])
        results[name] = {
            "correlation": predicted.corr(actual),
            "forecast_spread": predicted.std(),
            "actual_spread": actual.std(),
        }
    return results


if __name__ == "__main__":
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=raw)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=DATA / "backtests.json")
    options = parser.parse_args()
    try:
        found = {
            city.__name__: city(options.folder / city.__name__) for city in (tsukuba, sao_paulo)
        }
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing; --help lists the files")
    rounded = json.loads(json.dumps(found), parse_float=lambda text: round(float(text), 5))
    with atomic(options.out) as file:
        file.write(json.dumps(rounded, indent=1).encode() + b"\n")
    print("wrote", options.out)
