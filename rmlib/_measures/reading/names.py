"""What the name of a column says about its role."""

import re

from .cells import key

YEAR = {"year", "years", "yr", "jahr", "année", "annee", "año", "ano", "anno", "år", "vuosi"}
YEAR |= {"jaar", "rok", "год", "年"}
MONTH = {"month", "months", "mon", "mo", "monat", "mois", "mes"}
DAY = {"day", "days", "tag", "jour", "día", "dia"}
DATE = {"date", "dates", "datetime", "timestamp", "datum", "fecha", "decimal year", "decyear"}
_TIME = {"time", "times", "zeit", "temps", "tiempo"}
_STEP = MONTH | DAY | {"t", "week", "weeks", "hour", "hours", "generation", "step", "winter"}
SPECIES = {"species", "taxon", "series", "spp", "sp", "art", "espèce", "especie", "variable"}
PLACE = {"site", "plot", "station", "location", "region", "area", "grid", "transect", "replicate"}
ABUNDANCE = {"value", "count", "counts", "abundance", "density", "population", "number", "n"}
BOOKKEEPING = {"id", "row", "rownames", "lat", "latitude", "lon", "long", "longitude", "quarter"}
BOOKKEEPING |= {"doy", "season"}


def bare(name: str) -> str:
    """Reduce "SampleYear (AD)" to "sample year"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*?\)|\[.*?\]", "", name))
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
