"""The book's pages as the tests read them."""

import ast
import contextlib
import io
import re
import textwrap
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(path.stem for path in ROOT.glob("chapters/[!.]*.ipynb"))
PAGES = NOTEBOOKS + sorted(path.stem for path in ROOT.glob("chapters/[!.]*.md"))
CHAPTERS = [name for name in NOTEBOOKS if name[0].isdigit()]
TOC = (ROOT / "_toc.yml").read_text(encoding="utf-8")
# A chapter is dropped from the site by turning its line of _toc.yml into a comment.
PUBLISHED = [page for page in PAGES if re.search(rf"^[^#\n]*chapters/{page}\b", TOC, re.M)]
FENCE = re.compile(r"^ *```(\S*)\n(.*?)^ *```$", re.S | re.M)
FORM = re.compile(r"\b(?:NumberCheck|ChoiceCheck|Answers|Guess)\(")


@cache
def cells(page):
    """The cells of a notebook. A Markdown page counts as one cell."""
    if page in NOTEBOOKS:
        return nbformat.read(ROOT / f"chapters/{page}.ipynb", as_version=4).cells
    return [nbformat.v4.new_markdown_cell((ROOT / f"chapters/{page}.md").read_text(encoding="utf-8"))]


def unquoted(markdown):
    return re.sub(r"^> ?", "", markdown, flags=re.M)


@dataclass
class Part:
    """A heading and what stands under it, up to the next heading of any level."""

    level: int
    title: str
    markdown: str = ""
    code: str = ""
    output: str = ""


@cache
def parts(page):
    found = [Part(0, "")]
    for cell in cells(page):
        if cell.cell_type == "code":
            found[-1].code += cell.source + "\n"
            for output in cell.outputs:
                found[-1].output += output.get("text", output.get("data", {}).get("text/plain", "")) + "\n"
            continue
        fenced = False
        for line in [*cell.source.splitlines(), ""]:
            fenced ^= line.lstrip("> ").startswith("```")
            if not fenced and (heading := re.fullmatch(r"(#+) (.*)", line)):
                found.append(Part(len(heading[1]), heading[2]))
            found[-1].markdown += line + "\n"
    return found


def part(page, where):
    """The opening, a section with its subsections, an exercise, or a numbered block quote."""
    if where == "opening":
        return next(p for p in parts(page) if p.level == 1)
    name = rf"{re.escape(where.removeprefix('Section '))}(?![0-9])"
    for index, first in enumerate(parts(page)):
        if first.level > 1 and re.match(name, first.title):
            whole = Part(first.level, first.title, first.markdown, first.code, first.output)
            for later in parts(page)[index + 1 :]:
                if later.level <= first.level:
                    break
                whole.markdown += later.markdown
                whole.code += later.code
                whole.output += later.output
            return whole
        if quote := re.search(rf"^> \*\*{name}.*(\n>.*)*", first.markdown, re.M):
            return Part(first.level + 1, where, quote[0])
    raise LookupError(f"{page} has no part called {where!r}")


def forms_made(node):
    """A check that is a part of `Answers` is no form of its own."""
    if isinstance(node, ast.Call) and FORM.fullmatch(f"{ast.unparse(node.func)}("):
        return 1
    return sum(map(forms_made, ast.iter_child_nodes(node)))


def python_blocks(markdown):
    blocks = FENCE.findall(unquoted(markdown))
    return [textwrap.dedent(code) for language, code in blocks if language == "python"]


def visible_imports(page):
    """The import statements in the page's first cell of imports, and in the cells that are not folded."""
    found, first = [], True
    for cell in (cell for cell in cells(page) if cell.cell_type == "code"):
        statements, tags = ast.parse(cell.source).body, cell.metadata.get("tags", [])
        imports = [ast.unparse(s) for s in statements if isinstance(s, ast.Import | ast.ImportFrom)]
        only_imports = 0 < len(imports) == len(statements) and "remove-input" not in tags
        if not tags or (first and only_imports):
            found += imports
        first &= not only_imports
    return found


def run_cell(source, namespace):
    """Run code as Jupyter would, and return the value of a final expression."""
    tree = ast.parse(source)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "<cell>", "exec"), namespace)
    return eval(compile(ast.Expression(last.value), "<cell>", "eval"), namespace) if last else None


class Variables(dict):
    """A namespace whose names can also be read as attributes."""

    def __getattr__(self, name):
        if name not in self:
            raise AttributeError(f"the code defines no {name!r}")
        return self[name]


@cache
def run_blocks(page, where):
    blocks = python_blocks(part(page, where).markdown)
    assert blocks, f"{where} of {page} has no Python block"
    namespace = {"__name__": "__main__", "display": print}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        for code in visible_imports(page) + blocks:
            namespace["_"] = run_cell(code, namespace)
    return Variables(namespace, printed=printed.getvalue())
