"""Folding a long line of code so that it can still be pasted."""

import re
import textwrap
from dataclasses import dataclass

_INDENT = "    "
_TOKEN = re.compile(r"""\"[^"]*"|'[^']*'|.""")


def folded(line: str, width: int) -> list[str]:
    """Break a line at spaces inside brackets. A formula becomes strings that Python joins."""
    if len(line) <= width:
        return [line]
    if line.startswith("#"):
        return textwrap.wrap(line, width, subsequent_indent="# ")
    if assignment := re.match(r"\w+ \+?= (?!data\.)", line):  # in brackets, it can break anywhere
        line = f"{assignment[0]}({line[assignment.end() :]})"
    pieces = _pieces(line)
    lines = [pieces[0].text]
    for position, piece in enumerate(pieces[1:], 1):
        # What lies deeper in brackets stays with it, if a line can hold that.
        needed = len(piece.text)
        for later in pieces[position + 1 :]:
            if later.depth <= piece.depth:
                break
            needed += len(later.text)
        if len(lines[-1]) + needed < width:
            lines[-1] += piece.text
        elif piece.in_string:
            lines[-1] += '"'
            lines.append(f'{_INDENT}"{piece.text}')
        else:
            lines.append(_INDENT + piece.text.lstrip())
    return lines


@dataclass
class _Piece:
    """Some code before which a line may be broken."""

    text: str
    depth: float
    in_string: bool = False


def _pieces(line: str) -> list[_Piece]:
    pieces = [_Piece("", 0)]
    depth = 0
    for token in _TOKEN.findall(line):
        if token.startswith('"'):
            first, *others = re.split("(?= )", token)
            pieces[-1].text += first
            inner = first.count("(") - first.count(")")
            for other in others:  # best between the terms of a formula
                deeper = 1 if other.strip() in ("+", "~") and not inner else 2
                pieces.append(_Piece(other, depth + deeper, in_string=True))
                inner += other.count("(") - other.count(")")
            continue
        depth += (token in "([{") - (token in ")]}")
        if depth and token == " ":  # best after a comma
            pieces.append(_Piece("", depth if pieces[-1].text.endswith(",") else depth + 0.5))
        pieces[-1].text += token
    return pieces
