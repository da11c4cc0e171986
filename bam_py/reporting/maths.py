"""Equations, from one line of text to MathML for the page and to Word's own equations.

N_(y,a) e^(−Z)        subscripts and superscripts; brackets around one are dropped
frac(a + b; c)        a fraction; also sqrt(x), hat(x) and bar(x)
∑_a N_a w_a           a sum, of what follows up to the next +, −, = or comma
"for all"             text. A word of several letters is upright, and a lone letter is italic
"""

import re
from collections import deque
from collections.abc import Iterator
from html import escape
from typing import NamedTuple

from bam_py.reporting.blocks import TextRun

_TOKEN = re.compile(r'"[^"]*"|[A-Za-z]+|\d+(?:\.\d+)?|\S')
_CLOSING = {"(": ")", "[": "]", "⟨": "⟩"}
_ACCENTS = {"hat": ("^", "\u0302"), "bar": ("¯", "\u0305")}  # for MathML, and for Word
_END_OF_SUM = ("+", "−", "=", ",", ";", *_CLOSING.values())
_SPACED = ("=", "+", "−", "×", "<", ">", "≤", "≥", "∼")
THIN_SPACE = "\u2009"


class MathNode(NamedTuple):
    kind: str
    text: str = ""
    parts: tuple[list["MathNode"], ...] = ()


def parsed(source: str) -> list[MathNode]:
    return _row(deque(_TOKEN.findall(source)), ())


def _row(tokens: deque[str], ends: tuple[str, ...]) -> list[MathNode]:
    nodes = []
    while tokens and tokens[0] not in ends:
        base = _atom(tokens)
        scripts: dict[str, list[MathNode]] = {"_": [], "^": []}
        while len(tokens) > 1 and tokens[0] in scripts:
            mark = tokens.popleft()
            script = _atom(tokens)
            scripts[mark] = script.parts[0] if script.kind == "fenced" and script.text == "(" else [script]
        if base.text == "∑":
            base = MathNode("sum", parts=(_row(tokens, _END_OF_SUM), *scripts.values()))
        elif any(scripts.values()):
            base = MathNode("scripts", parts=([base], *scripts.values()))
        nodes.append(base)
    return nodes


def _up_to(tokens: deque[str], end: str) -> list[MathNode]:
    nodes = _row(tokens, (end,))
    if not tokens:
        raise ValueError(f"an equation lacks a '{end}'")
    tokens.popleft()
    return nodes


def _atom(tokens: deque[str]) -> MathNode:
    token = tokens.popleft()
    if token in _CLOSING:
        return MathNode("fenced", token, (_up_to(tokens, _CLOSING[token]),))
    if token == "frac":
        tokens.popleft()
        return MathNode("frac", parts=(_up_to(tokens, ";"), _up_to(tokens, ")")))
    if token == "sqrt" or token in _ACCENTS:
        tokens.popleft()
        return MathNode(token, parts=(_up_to(tokens, ")"),))
    if token.startswith('"'):
        return MathNode("text", token.strip('"'))
    if token[0].isdigit():
        return MathNode("number", token)
    if token.isalpha():
        return MathNode("letter" if len(token) == 1 and token not in "ΛΦΓ" else "word", token)
    return MathNode("operator", token)


def height_in_lines(source: str) -> float:
    return 2.3 if "frac" in source or "∑" in source else 1.3


def _spaced(nodes: list[MathNode]) -> Iterator[MathNode]:
    """A word such as ln is set off from the symbols beside it."""

    def is_word(node: MathNode) -> bool:
        base = node.parts[0][0] if node.kind == "scripts" else node
        return base.kind == "word" and len(base.text) > 1

    for before, node in zip([None, *nodes], nodes, strict=False):
        joined = before is not None and "operator" not in (before.kind, node.kind) and node.kind != "fenced"
        if before is not None and joined and (is_word(before) or is_word(node)):
            yield MathNode("text", THIN_SPACE)
        yield node


def mathml(source: str) -> str:
    return f'<math display="block">{_mathml_row(parsed(source))}</math>'


def _mathml_row(nodes: list[MathNode]) -> str:
    return f"<mrow>{''.join(map(_mathml, _spaced(nodes)))}</mrow>"


def _mathml(node: MathNode) -> str:
    text = escape(node.text)
    parts = [_mathml_row(part) for part in node.parts]
    if node.kind in ("scripts", "sum"):
        stated = (bool(node.parts[1]), bool(node.parts[2]))
        tags = ("munder", "mover", "munderover") if node.kind == "sum" else ("msub", "msup", "msubsup")
        base = "<mo>∑</mo>" if node.kind == "sum" else parts[0]
        if any(stated):
            tag = tags[stated[0] + 2 * stated[1] - 1]
            base = f"<{tag}>{base}{parts[1] * stated[0]}{parts[2] * stated[1]}</{tag}>"
        return base + parts[0] if node.kind == "sum" else base
    if node.kind == "fenced":
        # Stretched around a mere subscript, a bracket is far too tall.
        stretch = "" if "<mfrac>" in parts[0] or "∑" in parts[0] else ' stretchy="false"'
        return f"<mrow><mo{stretch}>{text}</mo>{parts[0]}<mo{stretch}>{_CLOSING[node.text]}</mo></mrow>"
    if node.kind in _ACCENTS:
        return f'<mover accent="true">{parts[0]}<mo stretchy="false">{_ACCENTS[node.kind][0]}</mo></mover>'
    if node.parts:
        return f"<m{node.kind}>{''.join(parts)}</m{node.kind}>"
    if node.kind == "word":
        return f'<mi mathvariant="normal">{text}</mi>'
    tag = {"text": "mtext", "number": "mn", "letter": "mi", "operator": "mo"}[node.kind]
    return f"<{tag}>{text.replace(' ', '&nbsp;')}</{tag}>"


def omml(source: str) -> str:
    """Office Math Markup, with the prefix `m`."""
    return f"<m:oMathPara>{_omml_row('oMath', parsed(source))}</m:oMathPara>"


def _omml_row(tag: str, nodes: list[MathNode]) -> str:
    return f"<m:{tag}>{''.join(map(_omml, _spaced(nodes)))}</m:{tag}>"


def _omml(node: MathNode) -> str:
    if not node.parts:
        upright = "<m:rPr><m:nor/></m:rPr>" if node.kind in ("word", "text") else ""
        font = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
        return f'<m:r>{upright}{font}<m:t xml:space="preserve">{escape(node.text)}</m:t></m:r>'
    if node.kind == "frac":
        return f"<m:f>{_omml_row('num', node.parts[0])}{_omml_row('den', node.parts[1])}</m:f>"
    inner = _omml_row("e", node.parts[0])
    if node.kind == "sqrt":
        return f'<m:rad><m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/>{inner}</m:rad>'
    if node.kind in _ACCENTS:
        return f'<m:acc><m:accPr><m:chr m:val="{_ACCENTS[node.kind][1]}"/></m:accPr>{inner}</m:acc>'
    if node.kind == "fenced":
        ends = f'<m:begChr m:val="{node.text}"/><m:endChr m:val="{_CLOSING[node.text]}"/>'
        return f"<m:d><m:dPr>{ends}</m:dPr>{inner}</m:d>"
    scripts = dict(zip(("sub", "sup"), node.parts[1:], strict=True))
    if node.kind == "sum":
        hidden = "".join(f'<m:{tag}Hide m:val="1"/>' for tag, part in scripts.items() if not part)
        limits = "".join(_omml_row(tag, part) for tag, part in scripts.items())
        settings = f'<m:naryPr><m:chr m:val="∑"/><m:limLoc m:val="undOvr"/>{hidden}</m:naryPr>'
        return f"<m:nary>{settings}{limits}{inner}</m:nary>"
    name = "s" + "".join(tag.capitalize() for tag, part in scripts.items() if part)
    stated = "".join(_omml_row(tag, part) for tag, part in scripts.items() if part)
    return f"<m:{name}>{inner}{stated}</m:{name}>"


def inline_runs(source: str) -> list[TextRun]:
    """A symbol or a short formula within a sentence, as italics, subscripts and superscripts."""
    return list(_runs(parsed(source), TextRun("")))


def _runs(nodes: list[MathNode], look: TextRun) -> Iterator[TextRun]:
    for position, node in enumerate(_spaced(nodes)):
        if node.kind == "scripts":
            yield from _runs(node.parts[0], look)
            yield from _runs(node.parts[1], look._replace(script="sub"))
            yield from _runs(node.parts[2], look._replace(script="sup"))
        elif node.kind == "fenced":
            yield look._replace(text=node.text)
            yield from _runs(node.parts[0], look)
            yield look._replace(text=_CLOSING[node.text])
        elif node.kind in _ACCENTS:
            yield look._replace(text=node.parts[0][0].text + _ACCENTS[node.kind][1], italic=True)
        elif node.parts:
            raise ValueError(f"a {node.kind} needs a line of its own")
        elif node.text in _SPACED and position and not look.script:
            yield look._replace(text=f"\xa0{node.text}\xa0")
        else:
            yield look._replace(text=node.text, italic=node.kind == "letter")
