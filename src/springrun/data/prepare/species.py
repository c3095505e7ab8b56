"""Whether a crew's name for a fish is the wanted species."""

import re

NAMES = {  # a pattern for the common and scientific names, and the codes in use
    "chinook": (
        r"\bchinook|tshawytscha|\bking salmon|\bquinnat|^(spring|fall|late fall|winter)( run)?$",
        "king chn chin chk chnk ck cs chs chf chns chnf chnw chnl chnlf chnt onts onctsh 161980 "
        "scs fcs wcs lfcs srcs frcs wrcs lfrcs",
    ),
    "steelhead": (r"steelhead|rainbow trout|mykiss", "sth sthd stl sh rbt omy onmy 161989"),
    "coho": (r"\bcoho|kisutch|silver salmon", "co coh onki 161977"),
}


def is_species(name: str, wanted: str) -> bool:
    words, wanted = _words(name), _words(wanted)
    if re.match(r"(non|not|no|other than)\b|non(?=chinook)", words):
        return False
    family = next((own for own in NAMES.values() if _matches(wanted, *own)), None)
    return words == wanted or (family is not None and _matches(words, *family))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _matches(words: str, pattern: str, codes: str) -> bool:
    return bool(re.search(pattern, words)) or words.replace(" ", "") in codes.split()
