"""A product's picture, drawn from the words in its name."""

from typing import NamedTuple
from zlib import crc32

# name: (main, dark, backdrop)
COLOURS = {
    "Sage": ("#8fa88a", "#5c7459", "#e9eee4"),
    "Terracotta": ("#c8704d", "#8f4830", "#f6e7dc"),
    "Navy": ("#34496b", "#1f2d45", "#e2e7ef"),
    "Ochre": ("#d9a441", "#9d7020", "#f7eeda"),
    "Rose": ("#d99a96", "#a66662", "#f8e9e6"),
    "Teal": ("#3d8583", "#245755", "#dfeeec"),
    "Charcoal": ("#4b4b50", "#2b2b2f", "#eae8e4"),
    "Sky": ("#8db4d2", "#557c9b", "#e6eff5"),
    "Plum": ("#7d5273", "#51324a", "#efe5ec"),
    "Oat": ("#cdb999", "#94805e", "#f3efe7"),
}
PATTERNS = {
    "": "",
    "Striped": '<path d="M0 0h28v9H0z"/>',
    "Spotted": '<circle cx="7" cy="7" r="3.6"/><circle cx="21" cy="21" r="3.6"/>',
    "Fluted": '<path d="M4 0h3v28H4zM18 0h3v28h-3z" opacity=".6"/>',
    "Checked": '<path d="M0 0h28v14H0z" opacity=".4"/><path d="M0 0h14v28H0z" opacity=".4"/>',
}

_OAK = "#b98b5a"
_LEAF = "#5f8a5b"


class _Shape(NamedTuple):
    body: str
    """The outline that takes the colour and the pattern."""
    behind: str = ""
    before: str = ""


def _line(path: str, width: int = 14, colour: str = "currentColor") -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>'


def _patch(path: str, colour: str = "currentColor") -> str:
    return f'<path d="{path}" fill="{colour}"/>'


def _oval(x: int, y: int, across: int, down: int, colour: str = "currentColor") -> str:
    return f'<ellipse cx="{x}" cy="{y}" rx="{across}" ry="{down}" fill="{colour}"/>'


_DISC = "M80 200a120 120 0 1 0 240 0a120 120 0 1 0-240 0z"
_SHAPES = {
    "mug": _Shape(
        "M110 140h150v150q0 30-30 30h-90q-30 0-30-30z",
        _line("M255 175c70-10 70 105 0 100", 18),
        _oval(185, 140, 75, 12),
    ),
    "teapot": _Shape(
        "M160 160h80c70 20 75 130 20 160H140c-55-30-50-140 20-160z",
        _line("M280 195c70-15 70 95-5 90")
        + _patch("M120 285c-45-10-35-70-70-100l22-8c25 20 20 50 50 52z"),
        _patch("M155 162q45-40 90 0z") + _oval(200, 135, 12, 12),
    ),
    "bowl": _Shape(
        "M70 185h260c0 75-50 122-95 122h-70c-45 0-95-47-95-122z",
        _patch("M155 300h90v20h-90z"),
        _oval(200, 185, 130, 20),
    ),
    "plate": _Shape(_DISC, "", _oval(200, 200, 82, 82) + _oval(200, 202, 79, 79, "#faf6ee")),
    "jug": _Shape(
        "M112 100l128 8c-12 60 25 85 25 160q0 52-40 52h-65q-40 0-40-52c0-70 40-115-8-168z",
        _line("M238 135c85 0 75 110 20 125"),
    ),
    "casserole": _Shape(
        "M90 200h220v85q0 35-35 35H125q-35 0-35-35z",
        _line("M62 222h276", 18),
        _patch("M82 204c10-55 226-55 236 0z") + _line("M200 165v-14m-18 0h36", 11, "#b9b4aa"),
    ),
    "kettle": _Shape(
        "M170 165h70c50 15 65 85 65 135q0 20-20 20H125q-20 0-20-20c0-50 15-120 65-135z",
        _line("M145 190c-15-130 135-130 120 0", 11, _OAK) + _line("M125 260l-50-70", 22),
        _patch("M168 167q37-26 74 0z") + _oval(205, 148, 10, 10, _OAK),
    ),
    "jar": _Shape(
        "M130 135h140v165q0 20-20 20H150q-20 0-20-20z",
        "",
        _line("M134 126h132", 22, _OAK) + _oval(200, 106, 14, 12, _OAK),
    ),
    "board": _Shape(
        "M150 145h100q25 0 25 25v130q0 20-20 20H145q-20 0-20-20V170q0-25 25-25z",
        _line("M200 85v75", 44, _OAK),
        _oval(200, 88, 8, 8, "#faf6ee"),
    ),
    "cushion": _Shape(
        "M85 100q115 28 230 0-26 110 0 220-115-24-230 0 26-110 0-220z", "", _oval(200, 208, 9, 9)
    ),
    "throw": _Shape(
        "M105 110h190q12 0 12 12v168H93V122q0-12 12-12z",
        _line("".join(f"M{x} 288v30" for x in range(99, 305, 13)), 5),
        _line("M96 150q104 18 208 0", 4),
    ),
    "vase": _Shape(
        "M180 150h40c-6 45 48 55 48 115q0 55-43 55h-50q-43 0-43-55c0-60 54-70 48-115z",
        _line("M198 155q-5-50-38-78M202 155q2-60 14-92M204 155q15-40 52-55", 4, _LEAF)
        + _oval(158, 74, 13, 15, "#e3b04b")
        + _oval(217, 60, 13, 15, "#d9776b")
        + _oval(259, 98, 14, 13, "#e3b04b"),
    ),
    "clock": _Shape(
        _DISC,
        "",
        _oval(200, 200, 96, 96, "#faf6ee")
        + _line("M200 116v10M200 274v10M116 200h10M274 200h10", 5)
        + _line("M165 170l35 30 52-48", 7),
    ),
    "lamp": _Shape(
        "M188 195h24c0 25 42 30 42 80q0 45-34 45h-40q-34 0-34-45c0-50 42-55 42-80z",
        _line("M200 180v20", 8),
        _patch("M150 72h100l38 112H112z", "#fdf6e3") + _line("M112 184h176", 4),
    ),
    "pendant": _Shape(
        "M90 245c0-135 220-135 220 0z",
        _line("M200 0v140", 5)
        + _line("M200 128v22", 26, _OAK)
        + _oval(200, 250, 28, 28, "#ffe29a"),
    ),
    "candle": _Shape(
        "M130 180h140v120q0 20-20 20H150q-20 0-20-20z",
        "",
        _oval(200, 180, 70, 11, "#fbf3df")
        + _patch("M200 110c26 34 20 58 0 58s-26-24 0-58z", "#f2b040")
        + _line("M200 160v20", 3),
    ),
    "planter": _Shape(
        "M125 205h150l-16 100q-3 15-18 15h-82q-15 0-18-15z",
        _patch(
            "M200 210c-45-50-30-115 0-145 30 30 45 95 0 145z"
            "M192 210c-55-5-90-50-88-95 45 5 85 40 88 95z"
            "M208 210c55-5 90-50 88-95-45 5-85 40-88 95z",
            _LEAF,
        ),
        _line("M126 206h148", 16),
    ),
    "watering": _Shape(
        "M155 170h120l10 150H145z",
        _line("M155 290L72 165", 13)
        + _line("M56 168l30-20")
        + _line("M205 172c20-90 180-20 78 105", 10),
        _oval(215, 170, 60, 8),
    ),
    "towel": _Shape(
        "M135 85h130q10 0 10 10v205H125V95q0-10 10-10z",
        _line("M80 100h240", 10, _OAK) + _patch("M133 280h134v38H133z"),
        _line("M128 268h144M128 280h144", 4),
    ),
    "bottle": _Shape(
        "M185 155h30q40 5 40 45v102q0 18-18 18h-74q-18 0-18-18V200q0-40 40-45z",
        _line("M200 150v-45m14 0h-58l-6 10", 9, "#8e8b85"),
        _line("M200 145v6", 28),
    ),
    "": _Shape(
        "M110 175h180v145H110z",
        _line("M200 150c-80-70-75 15 0 0 80-70 75 15 0 0", 9),
        _patch("M100 150h200v34H100zM188 180h24v140h-24z"),
    ),
}


def draw(name: str) -> str:
    """SVG. The name only chooses among our own parts, so none of its text is in the result."""
    words = name.lower().replace(",", " ").split()
    fallback = list(COLOURS.values())[crc32(name.encode()) % len(COLOURS)]
    main, dark, backdrop = next((v for k, v in COLOURS.items() if k.lower() in words), fallback)
    pattern = next((tile for word, tile in PATTERNS.items() if word.lower() in words), "")
    shape = next((shape for word, shape in _SHAPES.items() if word in words), _SHAPES[""])
    body = "".join(_patch(shape.body, fill) for fill in (main, "url(#p)", "url(#s)"))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 400 400" color="{dark}" '
        'stroke-linecap="round" stroke-linejoin="round"><defs>'
        '<pattern id="p" width="28" height="28" patternUnits="userSpaceOnUse">'
        f'<g fill="#fffaf0" fill-opacity=".7">{pattern}</g></pattern>'
        '<linearGradient id="s"><stop stop-color="#fff" stop-opacity=".22"/>'
        '<stop offset=".45" stop-color="#fff" stop-opacity="0"/>'
        '<stop offset="1" stop-opacity=".2"/></linearGradient></defs>'
        f"{_patch('M0 0h400v400H0z', backdrop)}"
        f'<g opacity=".09">{_patch("M0 296h400v104H0z")}{_oval(206, 321, 112, 11, "#000")}</g>'
        f"{shape.behind}{body}{shape.before}</svg>"
    )
