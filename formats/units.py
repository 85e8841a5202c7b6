"""Units as people write them in a column's heading, and their sizes in the units of our fields."""

from __future__ import annotations

import re

_LENGTHS = {
    "m meter meters metre metres metro metros mtr mtrs rm rmt lm 米": 1.0,
    "mm millimeter millimeters millimetre millimetres": 0.001,
    "cm": 0.01,
    "km kms kilometer kilometers kilometre kilometres": 1000.0,
    "in inch inches": 0.0254,
    "ft feet foot": 0.3048,
    "mi mile miles": 1609.344,
}
_HEIGHTS = {"masl mamsl mmsl msnm amsl asl msl mad maod mabovemsl mabovesealevel": 1.0, "ftasl ftamsl ftmsl": 0.3048}
# Metres of water, at standard gravity.
BAR = 100 / 9.80665
_PRESSURES = {
    "mwc mh2o mca mce mhead mofhead mwater mofwater": 1.0,
    "bar bars barg pn": BAR,
    "kpa": BAR / 100,
    "mpa": BAR * 10,
    "psi psig": BAR * 0.0689476,
    "kgcm2 kgfcm2 kgsqcm ksc": 10.0,
    "atm": BAR * 1.01325,
}
_VOLUMES = {
    "m3 cum cbm cubicmeter cubicmeters cubicmetre cubicmetres kl kilolitre kilolitres kiloliters": 1.0,
    "l lt lts ltr ltrs lit liter liters litre litres litros": 0.001,
    "ml megalitre megalitres megaliters millionlitres millionliters 1000m3 thousandm3": 1000.0,
    "lakhl lakhlitres lakhliters": 100.0,
    "mcm mm3 hm3 millionm3 gl": 1e6,
    "ft3 cft cuft": 0.028316846592,
    "mcft": 28316.846592,
    "acreft acrefeet acft": 1233.48183754752,
    "usgal": 0.003785411784,
    "impgal ukgal": 0.00454609,
}
_DAYS = {
    "s sec second": 1 / 86400,
    "min minute": 1 / 1440,
    "h hr hour": 1 / 24,
    "d day j jour dia 日 天": 1.0,
    "week": 7.0,
    "mo month mois mes": 365.25 / 12,
    "y yr year a an ano annum": 365.25,
}
_FLOWS = {"lpm": 1.44, "cmd": 1.0, "cmh": 24.0, "cumec cumecs": 86400.0, "cfs cusec cusecs": 2446.5755, "gpm": 5.450993}
_CURRENCIES = (
    "rs inr rupees usd eur gbp kes ksh tzs ugx rwf etb ngn ghs zar zmw mwk mzn xof xaf fcfa cfa brl npr pkr bdt lkr "
    "idr php cny rmb"
)
_MULTIPLES = {"000 000s thousand thousands": 1e3, "lakh lakhs lac lacs": 1e5, "million millions": 1e6}
_MULTIPLES["crore crores cr"] = 1e7


def _each(groups: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in groups.items() for word in words.split()}


def _per(above: dict[str, float], below: dict[str, float]) -> dict[str, float]:
    return {f"{a}{p}{b}": above[a] / below[b] for a in above for b in below for p in ("", "p")}


def _sizes() -> dict[str, dict[str, float]]:
    lengths, volumes, multiples = _each(_LENGTHS), _each(_VOLUMES), _each(_MULTIPLES)
    # Litres are not a litre a second.
    flows = {text: size for text, size in (_per(volumes, _each(_DAYS)) | _each(_FLOWS)).items() if text not in volumes}
    plain = dict.fromkeys(["", *_CURRENCIES.split()], 1.0)
    money = dict(plain)
    for currency in plain:
        money.update({text: size for word, size in multiples.items() for text in (currency + word, word + currency)})
    runs = {name: size for name, size in lengths.items() if size > 0.3}
    lots = {**volumes, "1000l": 1.0, "1000litres": 1.0, "thousandlitres": 1.0, "thousandliters": 1.0}
    a_period = {"period": 1.0, "": 1.0}
    return {
        "length": {**lengths, **_each(_HEIGHTS)},
        "pressure": {**{name: lengths[name] for name in lengths if lengths[name] in (1, 0.3048)}, **_each(_PRESSURES)},
        "volume": _per(volumes, a_period) | volumes,
        "flow": flows,
        "power": {"kw": 1.0, "w": 0.001, "hp": 0.7457},
        "time": _each({"h hr hrs hour hours": 1.0, "d day days": 24.0, "min minutes": 1 / 60}),
        "concentration": _each({"mgl ppm gm3": 1.0, "gl ppt": 1000.0}),
        "share": _each({"share fraction": 1.0, "pct percent percentage pc": 0.01}),
        "count": {**_each({"no nos number persons people 人": 1.0}), **multiples},
        "money": money | {f"{text}period": size for text, size in money.items()},
        "money/length": money | _per(money, runs),
        # "Rs million litres" is rupees for a million litres, and not millions for one.
        "money/volume": money | _per(money, lots) | _per(plain, lots),
    }


_SIZES = _sizes()
# What each unit of a field measures, and its size in that measure.
_MEASURES = {
    "m": ("length", 1.0),
    "mm": ("length", 0.001),
    "m head": ("pressure", 1.0),
    "m³": ("volume", 1.0),
    "m³/period": ("volume", 1.0),
    "l/s": ("flow", 86.4),
    "l/day": ("flow", 0.001),
    "m³/h": ("flow", 24.0),
    "m³/day": ("flow", 1.0),
    "kW": ("power", 1.0),
    "h": ("time", 1.0),
    "mg/l": ("concentration", 1.0),
    "share": ("share", 1.0),
    "count": ("count", 1.0),
    "money": ("money", 1.0),
    "money/m": ("money/length", 1.0),
    "money/m³": ("money/volume", 1.0),
}
# A gallon is 3.8 litres in some countries and 4.5 in others, and the rest need a figure that a table does not hold.
_UNCLEAR = re.compile(r"(m|million)?gal(lon)?s?[a-z]{0,5}|mgd|gp[dh]|lpcd|lcd|kva|uscm|dsm")


def measure(unit: str) -> str:
    """What a field's unit measures, such as "flow"; "" if it is not one that is converted."""
    return _MEASURES.get(unit, ("",))[0]


def factor(written: str, unit: str) -> float | None:
    """What turns a value in the `written` unit (lower-case letters and digits alone) into `unit`, if anything does."""
    kind, size = _MEASURES.get(unit, ("", 1.0))
    found = _SIZES.get(kind, {}).get(written)
    return None if found is None else found / size


def is_unit(written: str) -> bool:
    """Whether it is a unit of any kind, whether or not it can be converted."""
    return bool(_UNCLEAR.fullmatch(written)) or any(written in sizes for sizes in _SIZES.values())
