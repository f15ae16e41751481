"""What a label such as "Total hours", "Std dev" or "평균" says that its row holds."""

import re
from collections.abc import Iterable
from typing import NamedTuple

# For each statistic: the words that mean nothing else, and those that may also be a name, a brand
# or a grade. "other" is not computed. Korean, Japanese and Chinese join words, hence the \w*.
_WORDS = {
    "sum": (
        r"(?:sub|grand)totals?|\w*summe|gesamtergebnis|insgesamt|somme|somatório|totaal|subtotaal"
        r"|subtotale|razem|celkem|toplam|yhteensä|összesen|итого|всего|сумма"
        r"|\w*(?:합계|총계|소계|총합|누계|合計|合计|総計|总计|總計|小計|小计)\w*",
        r"total[es]?|totales|totaux|totalt|sums?|su?mm?a|soma|somma|gesamt\w*|overall|all|σ"
        r"|계|합|총\w*|전체|計",
    ),
    "mean": (
        r"mean|avg|\w*mittelwert|durchschnitt\w*|moyenne|promedio|gemiddelde|średnia|průměr"
        r"|medelvärde|ortalama|среднее|\w*(?:평균|平均)\w*|均值",
        r"averages?|mittel|mw|m[eé]dia|medel|ø",
    ),
    "sd": (
        r"std?dev|stdev[ps]?|deviation|standardabw\w*|stabw\w*|écart|desviación|deviazione|desvio"
        r"|отклонение|\w*편차|標準偏差|标准差|标准偏差",
        r"sd|std|dev|sigma",
    ),
    "variance": (r"variance|varian?za?|분산|分散|方差", r"var"),
    "median": (r"m[eé]dian[ae]?|медиана|중앙값|중위수|中央値|中位数", r"med"),
    "min": (
        r"최[소솟]값|最小[値值]",
        r"min|minimum|m[ií]nim[oa]|minimal\w*|lowest|smallest|shortest|минимум|мин|최소|최저|最小",
    ),
    "max": (
        r"최[대댓]값|最大[値值]",
        r"m[aá]x|maximum|m[aá]xim[oa]|massimo|maximal\w*|highest|largest|longest|максимум|макс"
        r"|최대|최고|最大",
    ),
    "range": (r"spannweite", r"range|étendue|범위"),
    "count": (r"anzahl|개수|갯수|건수|個数|件数|计数", r"count|n|number|nombre|size"),
    "other": (
        r"mt[bt]f|skewness|kurtosis|percentile|quartile|stderr|statistics|statistik|표준오차|통계",
        r"se|sem|cv|iqr|mode|shape|scale|beta|eta|summary",
    ),
}
_PATTERNS = [
    (kind, sure, re.compile(words))
    for kind, both in _WORDS.items()
    for sure, words in zip((True, False), both, strict=True)
]
_ANY = re.compile("|".join(pattern.pattern for _, _, pattern in _PATTERNS))
_WORD = re.compile(r"[^\W\d_]+")
_REMARK = re.compile(r"[(\[].*?[)\]]")
_JOINED = re.compile(r"\b(sub|grand|sous|st|std)[ .-]+(total|dev)")
_FILLERS = {"standard", "type", "estándar", "padrão", "général", "general", "value", "표준"}
# Korean and Chinese tables spread a word out to fill its cell: "평 균".
_SPREAD = re.compile(r"(?<=\b[가-힣一-鿿]) +(?=[가-힣一-鿿]\b)")
_QUARTILES = {"25%", "50%", "75%", "Q1", "Q3"}
_LONGEST_LABEL = 5  # words


class Label(NamedTuple):
    """The statistics that a cell names. It is `sure` if it could hardly be a unit's label."""

    words: tuple[str, ...]
    kinds: frozenset[str]
    sure: bool
    recurs: bool = False


def labels_among(cells: Iterable[object]) -> dict[str, Label]:
    """Return the cells that name a statistic."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    quartiles = _QUARTILES.intersection(texts)
    labels = {text: Label((text,), frozenset({"other"}), sure=False) for text in quartiles}
    # Serial numbers are many but share few words, so the words are screened first.
    named = set(filter(_ANY.fullmatch, set(_words("\n".join(texts)))))
    if not named:
        return labels
    found = (text for text in texts if not named.isdisjoint(_words(text)))
    return labels | {text: label for text in found if (label := _label(text))}


def _words(text: str) -> list[str]:
    return _WORD.findall((text if text.isascii() else _SPREAD.sub("", text)).casefold())


def _label(text: str) -> Label | None:
    plain = _REMARK.sub("", text.casefold()).strip()
    words = _words(_JOINED.sub(r"\1\2", plain).replace("soustotal", "subtotal"))
    meanings = [
        (word, kind, sure)
        for word in words
        for kind, sure, pattern in _PATTERNS
        if pattern.fullmatch(word)
    ]
    if not meanings or len(words) > _LONGEST_LABEL:
        return None
    named, kinds, sure = zip(*meanings, strict=True)
    nothing_else = _FILLERS.union(named).issuperset(words)
    return Label(tuple(words), frozenset(kinds), (nothing_else and any(sure)) or plain[-1] in ":=")
