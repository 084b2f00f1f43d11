"""Numbers as the book prints them, and whether a value rounds to one."""

import math
import re

WORDS = "zero one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
NUMERAL = re.compile(
    r"""(?P<sign>(?<![\w)\]}%])-)?
    (?: (?P<infinity>∞|\\infty|\binfinite\b)
      | \\[td]?frac(?:\{(?P<top>\d+)\}\{(?P<bottom>\d+)\}|(?P<top1>\d)(?P<bottom1>\d))
      | (?P<top2>\d+)/(?P<bottom2>[1-9]\d*)(?!\.?\d)
      | 10\^\{?(?P<power>-?\d+)\}?
      | (?P<whole>\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.(?P<decimals>\d+))?
        (?:(?:e|\ ?(?:\\times|\\cdot|×)\ ?10\^\{?)(?P<exponent>[-+]?\d+)\}?)?
        (?P<scale>\ ?%|\ million|\ billion)?
    )
    | [_^](?:\{[^{}]*\}|\w) | \b[A-Za-z]+\d+  # the digits of a subscript, a power or a name are no number
    """,
    re.X,
)
SCALES = {"": 1, "%": 0.01, "million": 1e6, "billion": 1e9}


def plain(text):
    """Text without the markup and the line breaks that a reader does not see."""
    text = re.sub(r"(?<=\d)(\{,\}|\\,)(?=\d{3})", ",", text)
    text = re.sub(r"\\(?:text|mathrm)\{([^{}]*)\}", r"\1", text)
    text = re.sub(r"\\[,; ]|~|&nbsp;", " ", text).replace(r"\%", "%").replace("−", "-")
    return " ".join(re.sub(r"\$|\*\*", "", text).split())


def occurs(text, passage):
    """Whether the passage holds the text, and not just as part of a longer number."""
    before = r"(?<!\d)(?<!\d[.,])" if text[0].isdigit() else ""
    after = r"(?![.,]?\d)" if text[-1].isdigit() else ""
    return re.search(before + re.escape(text) + after, passage) is not None


def numerals(text):
    """Each number in plain text, with the size of its last digit. That of an exact number is 0."""
    found = []
    for match in NUMERAL.finditer(text):
        sign = -1 if match["sign"] else 1
        if match["infinity"]:
            found.append((sign * math.inf, 0))
        elif top := match["top"] or match["top1"] or match["top2"]:
            found.append((sign * int(top) / int(match["bottom"] or match["bottom1"] or match["bottom2"]), 0))
        elif match["power"]:
            found.append((sign * 10.0 ** int(match["power"]), 10.0 ** int(match["power"])))
        elif match["whole"]:
            decimals = match["decimals"] or ""
            step = (
                10.0 ** (int(match["exponent"] or 0) - len(decimals)) * SCALES[(match["scale"] or "").strip()]
            )
            found.append((sign * int(match["whole"].replace(",", "") + decimals) * step, step))
    return found or [(WORDS.index(word), 1) for word in re.findall("[a-z]+", text.lower()) if word in WORDS]


def rounds_to(value, number, step):
    return value == number or abs(value - number) <= step / 2 + 1e-9 * abs(number) < math.inf
