"""Names that every reader of .lp, .mps and .nl files takes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

HELPER_COLUMNS = frozenset(
    ["ONE_VAR_CONSTANT", "nlobjvar", "objconstant", "qmatrixvar", "quadobjvar"]
)
"""The variables that Pyomo and SCIP add to an objective."""

_LONGEST = 80
"""CBC reads 100 characters, and a row's name gains some."""
_KEYWORDS = """bin binaries binary bound bounds columns csection delayedrows end endata free gen
    general generals gencons indicators int integer integers lazy max maximise maximize maximum min
    minimise minimize minimum modelcuts name objname objsense pwlcon pwlnam pwlobj qcmatrix qmatrix
    qsection quadobj ranges rhs rows s1 s2 semi semis sets sos st subject such usercuts"""
_RESERVED = frozenset([*_KEYWORDS.split(), *map(str.lower, HELPER_COLUMNS)])
# What a reader takes for the start of a number, and the prefixes that Pyomo gives to rows.
_MISLEADING = re.compile(r"[^a-z_]|e[0-9e]|e$|inf|nan|[cr]_[elu]_|mark[0-9]|$", re.IGNORECASE)
_BRACKETS = str.maketrans("[]", "()", "'\"")


def safe_labels(names: Sequence[str]) -> list[str]:
    """A distinct label for each name, as close to it as the formats allow.

    >>> safe_labels(["x[a b]", "x[a_b]", "Müller", "2nd", "end"])
    ['x(a_b)_2', 'x(a_b)', 'Muller', '_2nd', '_end']
    """
    labels = list(map(_safe, names))
    taken, uses = set(labels), Counter[str]()
    # A name that needs no mending has the first claim to its label.
    for k in sorted(range(len(names)), key=lambda k: labels[k] != names[k].translate(_BRACKETS)):
        stem = labels[k]
        uses[stem] += 1
        if uses[stem] > 1:
            while (label := f"{stem}_{uses[stem]}") in taken:
                uses[stem] += 1
            labels[k] = label
            taken.add(label)
    return labels


def _safe(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.translate(_BRACKETS))
    label = re.sub(r"[^A-Za-z0-9_(),]", lambda match: _spelt(match[0]), letters)
    if label.lower() in _RESERVED or _MISLEADING.match(label):
        label = f"_{label}"
    return label[:_LONGEST]


def _spelt(character: str) -> str:
    if unicodedata.combining(character):
        return ""
    if not character.isalnum():
        return "_"
    description = unicodedata.name(character, "")
    if description.startswith("GREEK"):
        return description.split()[-1].lower()
    return f"u{ord(character):04x}"
