"""How a setting is declared and checked, and the settings that procedures share."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from fieldwork.readers.errors import InputError, quote
from fieldwork.readers.options import ReadOptions

Settings = Mapping[str, Any]

UNSET: tuple[Any, ...] = (None, "", [], {})
_SWITCHES = {"true": True, "yes": True, "1": True, "on": True, "false": False, "no": False, "0": False, "off": False}


@dataclass(frozen=True)
class Setting:
    """One choice that a procedure offers. Forms, `--help`, the API and the docs all come from this.

    A setting with no `section` is shown to everyone; the others are folded away under that title.
    `needs` names the columns without which the question does not arise.
    `pairs` hold a value for each of several names: `a=1; b=2`, or one at a time as the setting `PREFIX.a`.
    """

    key: str
    label: str
    kind: Literal["number", "integer", "switch", "choice", "choices", "text", "pairs"] = "number"
    default: Any = field(default=None, hash=False)
    help: str = ""
    choices: Mapping[str, str] = field(default_factory=dict, hash=False)
    limits: tuple[float, float] = (-1e12, 1e12)
    section: str = ""
    needs: tuple[str, ...] = ()
    prefix: str = ""

    @property
    def placeholder(self) -> str:
        """What may follow `KEY=`."""
        if self.choices:
            return ("," if self.kind == "choices" else "|").join(self.choices)
        return {"switch": "true|false", "pairs": "NAME=VALUE;…"}.get(self.kind, self.kind.upper())

    @property
    def default_text(self) -> str:
        return "" if self.default is None else as_text(self.default)

    def parse(self, given: Any) -> Any:
        """The value that text, or a JSON value, means."""
        if self.kind == "choices":
            parts = given if isinstance(given, list | tuple) else str(given).split(",")
            chosen = {self._choice(part) for part in parts}
            return [choice for choice in self.choices if choice in chosen]
        if self.kind == "choice":
            return self._choice(given)
        if self.kind == "pairs":
            return self._pairs(given)
        text = str(given).strip()
        if self.kind == "text":
            if len(text) > 2000 or not re.sub(r"[\r\n\t]", "", text).isprintable():
                raise self._refusal(given, "plain text of at most 2,000 characters")
            return text
        if self.kind == "switch":
            if text.lower() not in _SWITCHES:
                raise self._refusal(given, "true or false")
            return _SWITCHES[text.lower()]
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        whole = self.kind == "integer"
        if not self.limits[0] <= number <= self.limits[1] or (whole and not number.is_integer()):
            span = f" from {self.limits[0]:.10g} to {self.limits[1]:.10g}" if self.limits[1] < 1e12 else ""
            raise self._refusal(given, f"a {'whole ' * whole}number{span}")
        return int(number) if whole else number

    def _pairs(self, given: Any) -> dict[str, str]:
        if isinstance(given, Mapping):
            parts = list(given.items())
        else:
            parts = [part.rpartition("=")[::2] for part in str(given).split(";") if part.strip()]
        pairs = {str(name).strip(): as_text(value).strip() for name, value in parts}
        texts = (*pairs, *pairs.values())
        if len(pairs) > 1000 or not all(0 < len(text) <= 200 and text.isprintable() for text in texts):
            raise self._refusal(given, "pairs with semicolons between, like a=1; b=2")
        return pairs

    def _choice(self, given: Any) -> str:
        for choice in self.choices:
            if choice.casefold() == str(given).strip().casefold():
                return choice
        raise self._refusal(given, f"one of {', '.join(self.choices)}")

    def _refusal(self, given: Any, wanted: str) -> InputError:
        return InputError(f"{self.key} is {quote(given)}. It must be {wanted}.", setting=self.key)


def as_text(value: Any) -> str:
    """A setting's value as `--set` takes it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return ",".join(map(str, value))
    if isinstance(value, dict):
        return "; ".join(f"{name}={one}" for name, one in value.items())
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def resolve(declared: Sequence[Setting], given: Settings) -> dict[str, Any]:
    """Every declared setting, checked or at its default. An unknown name is refused, never ignored."""
    by_key, given = {setting.key: setting for setting in declared}, gather_pairs(declared, given)
    for key in given:
        if key not in by_key:
            near = difflib.get_close_matches(str(key), by_key, n=1)
            remedy = f"Did you mean {near[0]}?" if near else f"The settings are: {', '.join(by_key)}."
            raise InputError(f"There is no setting {quote(key)}. {remedy}")
    return {
        key: setting.default if given.get(key) in UNSET else setting.parse(given[key])
        for key, setting in by_key.items()
    }


def positive(key: str, label: str, most: float, help: str = "", **more: Any) -> Setting:
    """A figure that cannot be zero: a precision, a tolerance, a length."""
    return Setting(key, label, help=help, limits=(most * 1e-9, most), **more)


def gather_pairs(declared: Sequence[Setting], given: Settings) -> dict[str, Any]:
    """The settings with each `PREFIX.name` moved into the pairs that it belongs to."""
    gathered, by_prefix = dict(given), {setting.prefix: setting for setting in declared if setting.prefix}
    for key, value in given.items():
        prefix, dot, name = str(key).partition(".")
        if dot and (setting := by_prefix.get(prefix)):
            del gathered[key]
            gathered[setting.key] = setting.parse(gathered.get(setting.key) or "") | {name: value}
    return gathered


def read_options(settings: Settings) -> ReadOptions:
    return ReadOptions(
        **{option.name: settings[option.name] for option in fields(ReadOptions) if settings.get(option.name)}
    )


FILE_SECTION = "Reading the file"
FILE_SETTINGS = (
    Setting(
        "decimal",
        "Decimal mark",
        "choice",
        help="Asked only when numbers such as 1,234 can be read in two ways.",
        choices={"point": "Point: 1234.5", "comma": "Comma: 1234,5"},
        section=FILE_SECTION,
    ),
    Setting(
        "date_order",
        "Order of dates",
        "choice",
        help="Asked only when dates such as 03/04/2024 can be read in two ways.",
        choices={"day-first": "Day first", "month-first": "Month first"},
        section=FILE_SECTION,
    ),
    Setting(
        "angle_unit",
        "Unit of angles",
        "choice",
        help="For a column of angles whose heading names no unit.",
        choices={"deg": "Decimal degrees", "gon": "Gon", "dms": "Degrees, as D.MMSS", "rad": "Radians"},
        section=FILE_SECTION,
    ),
    Setting("encoding", "Encoding", "text", help="Of a file that is not Unicode: cp1250, say.", section=FILE_SECTION),
    Setting("sheet", "Sheet", "text", help="Of a workbook that holds several tables.", section=FILE_SECTION),
    Setting(
        "columns",
        "Meanings of headings",
        "pairs",
        help="For headings that are not known: Strecke=Slope distance. A hyphen leaves a column out.",
        section=FILE_SECTION,
        prefix="column",
    ),
)
MARK_NAMES = Setting(
    "mark_names",
    "Names of marks",
    "pairs",
    help="Where the file's differ from the field's: 101=P1. A hyphen excludes a point's readings.",
    section=FILE_SECTION,
    prefix="mark",
)

DECISION_RULES = {
    "four_outcomes": "Four outcomes of ILAC G8: pass, conditional pass, conditional fail, fail",
    "guard_band": "Guarded acceptance: pass within the tolerance less the guard band, else fail",
    "simple": "Simple acceptance: pass within the tolerance, else fail",
}
# What a procedure that judges a tolerance offers.
DECISION_SETTINGS = (
    Setting(
        "decision_rule", "Decision rule", "choice", "four_outcomes", choices=DECISION_RULES, section="Decision rule"
    ),
    Setting(
        "guard_band",
        "Guard band, in expanded uncertainties",
        default=1.0,
        help="Simple acceptance has none.",
        limits=(0.1, 5),
        section="Decision rule",
    ),
)

TEST_SECTION = "Statistical tests"
ALPHA = Setting(
    "alpha",
    "Significance level α",
    default=0.05,
    help="Of every test but the one for blunders.",
    limits=(1e-6, 0.5),
    section=TEST_SECTION,
)
BLUNDER_LEVELS = (
    Setting(
        "alpha0",
        "Level α₀ for blunders",
        default=0.001,
        help="The chance that a good observation is called suspect; 0.01 for precise work.",
        limits=(1e-9, 0.2),
        section=TEST_SECTION,
    ),
    Setting(
        "power",
        "Power",
        default=0.8,
        help="The chance of finding a blunder of the size that is called detectable.",
        limits=(0.5, 0.9999),
        section=TEST_SECTION,
    ),
)
TEST_SETTINGS = (
    ALPHA,
    *BLUNDER_LEVELS,
    Setting(
        "outlier_test",
        "Test for blunders",
        "choice",
        "auto",
        "Automatic: the w-test when you gave the precision and the fit agrees with it, else the t-test.",
        {"auto": "Automatic", "w": "w-test (stated precision)", "t": "t-test (observed precision)"},
        section=TEST_SECTION,
    ),
    Setting(
        "outliers",
        "Suspect observations",
        "choice",
        "flag",
        choices={"flag": "Flag them and keep them", "reject": "Leave them out of the adjustment"},
        section=TEST_SECTION,
    ),
    Setting(
        "scale_covariance",
        "Scale deviations by the fit",
        "switch",
        True,
        "Off: deviations follow from the stated precision, whatever the residuals show.",
        section=TEST_SECTION,
    ),
)

KNOWLEDGE_SECTION, HYPOTHESIS_SECTION, SIMULATION_SECTION = "Constraints and priors", "Further tests", "Monte Carlo"
KNOWLEDGE_SETTINGS = (
    Setting(
        "constraints",
        "Constraints",
        "text",
        help="Linear equations that hold exactly, with semicolons between. Parameters are in their own units; "
        "a mark is in metres and in square brackets: [P7] - [P1] = 580.009.",
        section=KNOWLEDGE_SECTION,
    ),
    Setting(
        "priors",
        "Prior values",
        "text",
        help="The same, each with a standard deviation; last year's result, say: scale = 1.2 +- 0.5.",
        section=KNOWLEDGE_SECTION,
    ),
    Setting(
        "group_variances",
        "Estimate a variance for each group",
        "switch",
        False,
        "Groups are files, a reference's survey, or what a Group column says.",
        section=KNOWLEDGE_SECTION,
    ),
)
SIMULATION_SETTINGS = (
    Setting(
        "trials",
        "Trials",
        "integer",
        help="None by default; 100000 is usual.",
        limits=(1000, 1e7),
        section=SIMULATION_SECTION,
    ),
    Setting(
        "seed",
        "Seed",
        "integer",
        1,
        "The same seed gives the same trials.",
        limits=(0, 1e9),
        section=SIMULATION_SECTION,
    ),
)
FURTHER_TEST_SETTINGS = (
    Setting(
        "hypothesis",
        "Hypotheses",
        "text",
        help="Equations written like constraints, but tested: all at once, and one at a time in this order.",
        section=HYPOTHESIS_SECTION,
    ),
    Setting(
        "test_groups",
        "Test against the rest",
        "choices",
        help="By default the groups and the field.",
        choices={"sessions": "Each group or file", "stations": "Each station", "field": "The field's weighted values"},
        section=HYPOTHESIS_SECTION,
    ),
)
# What a procedure that adjusts a model offers.
ADJUSTMENT_SETTINGS = (*KNOWLEDGE_SETTINGS, *TEST_SETTINGS, *FURTHER_TEST_SETTINGS, *SIMULATION_SETTINGS)
# What a stored run can be tested again with.
RETEST_SECTIONS = (TEST_SECTION, HYPOTHESIS_SECTION, SIMULATION_SECTION)
