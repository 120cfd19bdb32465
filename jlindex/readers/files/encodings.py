"""Find the encoding of a text file from its first bytes."""

import codecs
import re
from collections.abc import Iterable

from jlindex.errors import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949, 950, 866)),
    *("gb18030", "euc_jp", "koi8_r", "mac_roman"),
]
_WESTERN_ALPHABETS = [
    set(letters)
    for letters in ("àâçéèêëîïôùûüœ", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäæöøé")
]
_CENTRAL_ALPHABETS = [
    set(letters)  # Czech with Slovak, Polish, Hungarian, Croatian with Slovene, and Romanian
    for letters in ("áäčďéěíĺľňóôŕřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")
]
_CONVINCING_WORDS = 20  # that differ between two code pages
_JUDGED_BYTES = 1 << 16  # of the lines that are not ASCII
_WESTERN_SIGNS = set("\xa0‘’“”„«»–—…•·€£§©®™°±×µ²½¿¡ºª")
_FOREIGN_WORD = re.compile(r"(?<![a-z])[a-z]*[^\x00-\x7f][a-z\x80-\U0010ffff]*")
# charset-normalizer's guesses from less evidence than this are often wrong.
_LEAST_FOREIGN_BYTES = 64
_LEAST_COHERENCE = 0.2


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:512:2], start[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None


def code_page(start: bytes) -> str | None:
    """The legacy code page of unmarked text; None for UTF-8, even with a few bad bytes."""
    if start.isascii():
        return None
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    broken = text.count("\ufffd") - start.count("\ufffd".encode())
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    # Two-byte Asian code pages form valid UTF-8 by chance, but for under half their characters.
    if broken <= foreign / 2:
        return None
    evidence = _evidence(start)
    if _is_western(evidence.decode("cp1252", "replace").lower()):
        return "cp1252"
    return _detect(evidence, line=len((text[: text.index("\ufffd")] + ".").splitlines()))


def doubt_about(start: bytes, encoding: str) -> str | None:
    """What to tell the user, if text that was guessed to be cp1252 may well be cp1250.

    Many letters of Central Europe have the bytes of western ones, and a few words cannot tell.
    """
    if encoding != "cp1252":
        return None
    words = set(
        re.findall(rb"(?<![a-zA-Z])[a-zA-Z]*[\x80-\xff][a-zA-Z\x80-\xff]*", _evidence(start))
    )
    western = {word: word.decode("cp1252", "replace") for word in sorted(words)}
    central = {word: word.decode("cp1250", "replace") for word in western}
    differing = [word for word in western if western[word] != central[word]]
    if not differing or not _has_one_alphabet(central.values(), _CENTRAL_ALPHABETS):
        return None
    if len(differing) >= _CONVINCING_WORDS and _has_one_alphabet(
        western.values(), _WESTERN_ALPHABETS
    ):
        return None
    word = max(differing, key=len)
    return f"That is a weak guess: in cp1250, {western[word]!r:.40} would be {central[word]!r:.40}."


def _evidence(start: bytes) -> bytes:
    lines = b"\n".join(line for line in start.splitlines() if not line.isascii())
    return re.sub(rb"[-+.,;\t\d ]{8,}", b" ", lines)[:_JUDGED_BYTES]


def _has_one_alphabet(words: Iterable[str], alphabets: list[set[str]]) -> bool:
    accents = {c for word in words for c in word.lower() if c.isalpha() and not c.isascii()}
    return any(accents - _WESTERN_SIGNS <= letters for letters in alphabets)


def _is_western(text: str) -> bool:
    """Whether nearly every accented word could belong to one West European language."""
    fits = []
    for word in _FOREIGN_WORD.findall(text):
        accents = [c for c in word if not c.isascii() and c not in _WESTERN_SIGNS]
        few = len(accents) <= max(1, 0.7 * len(word)) and not re.search(r"[^a-z]{4}", word)
        fits.append(few and any(set(accents) <= letters for letters in _WESTERN_ALPHABETS))
    return sum(fits) >= 0.97 * len(fits)


def _detect(evidence: bytes, line: int) -> str:
    import charset_normalizer

    matches = charset_normalizer.from_bytes(
        evidence, cp_isolation=_CODE_PAGES, preemptive_behaviour=False
    )
    best = matches.best()
    if best is not None and sum(byte > 127 for byte in evidence) >= _LEAST_FOREIGN_BYTES:
        rivals = [m for m in matches if m is not best and m.chaos <= best.chaos]
        ahead = best.coherence >= _LEAST_COHERENCE and all(
            m.coherence < best.coherence for m in rivals
        )
        if ahead or len(matches) == 1:
            return best.encoding
    likely = ", ".join([match.encoding for match in matches][:4]) or "cp1252"
    raise InputError(
        f"line {line} is not UTF-8, and the text does not show which code page it is in: "
        f"set `encoding` (perhaps {likely})"
    )
