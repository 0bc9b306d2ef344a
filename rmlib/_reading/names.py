"""What the name of a column says about its role."""

import re

from .cells import key

YEAR = {"year", "years", "yr", "jahr", "année", "annee", "año", "ano", "anno", "år", "vuosi"}
YEAR |= {"jaar", "rok", "год", "年"}
MONTH = {"month", "mon", "mo", "monat", "mois", "mes"}
DAY = {"day", "tag", "jour", "día", "dia"}
DATE = {"date", "dates", "datetime", "timestamp", "datum", "fecha", "decimal year", "decyear"}
_TIME = {"time", "times", "zeit", "temps", "tiempo"}
PER_YEAR = {"quarter": 4, "week": 365.25 / 7, "doy": 366, "day of year": 366, "julian day": 366}
_STEP = MONTH | DAY | {"t", "months", "week", "weeks", "days", "hour", "hours", "generation"}
_STEP |= {"step", "winter"}
MONTH_NAMES = {"january", "february", "march", "april", "may", "june", "july", "august"}
MONTH_NAMES |= {"september", "sept", "october", "november", "december"}
MONTH_NAMES |= {name[:3] for name in MONTH_NAMES}
SPECIES = {"species", "taxon", "series", "spp", "sp", "art", "espèce", "especie", "variable"}
PLACE = {"site", "plot", "station", "location", "region", "area", "grid", "transect", "replicate"}
ABUNDANCE = {"value", "count", "counts", "abundance", "density", "population", "number", "n"}
BOOKKEEPING = {"id", "row", "rownames", "lat", "latitude", "lon", "long", "longitude", "quarter"}
BOOKKEEPING |= {"season", "effort", "se", "sd", "lower", "upper", "notes", "comments", *PER_YEAR}


def bare(name: str) -> str:
    """Reduce "SampleYear (AD)" to "sample year"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*?\)|\[.*?\]", "", name[:200]))
    return " ".join(re.findall(r"[^\W_]+", key(spaced)))


def mentions(name: str, words: set[str]) -> bool:
    """Say whether one of a name's words is among ``words``."""
    return not words.isdisjoint(bare(name).split())


def time_rank(name: str) -> int:
    """Say how surely a name is that of the time column: 0 for not at all."""
    for rank, words in ((5, DATE), (4, YEAR), (3, _TIME), (1, _STEP)):
        if bare(name) in words:
            return rank
    is_rate = "/" in name or mentions(name, {"per", "of"})
    return 2 if mentions(name, DATE | YEAR | _TIME) and not is_rate else 0
