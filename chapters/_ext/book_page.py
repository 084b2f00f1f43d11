"""Sphinx extension: numbers a chapter's figures, and folds its cells of imports."""

import ast
import itertools
import re
from typing import Any

from book_labels import page_number
from docutils import nodes
from sphinx.application import Sphinx

FIGURE = re.compile(r'<figure(?P<body> class="q-figure\b.*?<figcaption>)', re.S)


def number_figures(_app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Stills, explorers and animations share one sequence. The front page has no number to give them."""
    if not (chapter := page_number(page)):
        return
    count = itertools.count(1)

    def numbered(figure: re.Match[str]) -> str:
        n = next(count)
        label = f'<b class="q-figure-number">Figure {chapter}.{n}.</b> '
        return f'<figure id="figure-{chapter.lower()}-{n}"{figure["body"]}{label}'

    for raw in doctree.findall(nodes.raw):
        raw[:] = [nodes.Text(FIGURE.sub(numbered, raw.astext()))]


def only_imports(code: str) -> bool:
    try:
        statements = ast.parse(code).body
    except SyntaxError:  # IPython's own commands
        return False
    return bool(statements) and all(isinstance(s, ast.Import | ast.ImportFrom) for s in statements)


def fold_imports(_app: Sphinx, doctree: nodes.document) -> None:
    for source in doctree.findall(nodes.container):
        if source.get("nb_element") == "cell_code_source" and only_imports(source.astext()):
            source.parent.attributes.update(
                hide_mode="input", prompt_show="Show the imports", prompt_hide="Hide the imports"
            )


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-read", fold_imports)
    app.connect("doctree-resolved", number_figures)
    return {"parallel_read_safe": True}
