"""Print docs/api.md, from the comments in the installed headers and the Python docstrings."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "python/riemopt"
# A declaration at the start of a line, with the comment above it.
DECLARATION = re.compile(
    r"^((?:///.*\n)*)(?:template .*\n)?((?:RIEMOPT_API|class|struct|enum|using|inline) [^;{]*)[;{]",
    re.M,
)


def row(signature: str, text: str) -> str:
    cells = (f"`{' '.join(signature.split())}`", " ".join(text.split()))
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def section(title: str, rows: list[str]) -> list[str]:
    return [title, "\n".join(["| Name | Meaning |", "|---|---|", *rows])] if rows else []


def header_rows(header: Path) -> Iterator[str]:
    for match in DECLARATION.finditer(header.read_text()):
        comment, signature = match.groups()
        if signature.startswith(("class", "struct")) and match[0].endswith(";"):
            continue
        first_paragraph = comment.split("///\n")[0].replace("///", "")
        yield row(signature.replace("RIEMOPT_API ", ""), first_paragraph)


def arguments_of(function: ast.FunctionDef) -> str:
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return re.sub(r"^self,? ?", "", ast.unparse(function.args))


def python_rows(node: ast.ClassDef | ast.FunctionDef, owner: str = "") -> Iterator[str]:
    text = ast.get_docstring(node) or ""
    if isinstance(node, ast.FunctionDef):
        call = "" if node.decorator_list else f"({arguments_of(node)})"
        yield row(owner + node.name + call, text)
        return
    methods = {item.name: item for item in node.body if isinstance(item, ast.FunctionDef)}
    call = f"({arguments_of(methods['__init__'])})" if "__init__" in methods else ""
    yield row(node.name + call, text)
    for name, method in methods.items():
        if not name.startswith("_"):
            yield from python_rows(method, node.name + ".")


def package_rows() -> Iterator[str]:
    imports = ast.walk(ast.parse((PACKAGE / "__init__.py").read_text()))
    public = {node.name for node in imports if isinstance(node, ast.alias)}
    for path in sorted(PACKAGE.glob("_*.py"), reverse=True):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name in public:
                yield from python_rows(node)


def page() -> str:
    parts = [
        "# The Python and C++ APIs",
        "`scripts/api.py` writes this page from the source. [Python](python.md) and "
        "[Embedding](embedding.md) have examples.\nEach C++ header describes the members of its classes.",
        *section("## Python", list(package_rows())),
        "## C++",
    ]
    for header in sorted(ROOT.glob("*/include/riemopt/*.hpp"), key=lambda path: path.name):
        if not header.is_relative_to(ROOT / "build"):
            title = f"### [`riemopt/{header.name}`](../{header.relative_to(ROOT)})"
            parts += section(title, list(header_rows(header)))
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(page())
