"""Hooks for MkDocs. The site has the layout of the repository, so that every link works on GitHub and here alike."""

import re
import sys
from html import unescape
from importlib.resources import files as package_files
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

sys.path.insert(0, str(Path(__file__).parent))
from reference import reference_page

ROOT = Path(__file__).resolve().parents[2]
PAGES = ("README.md", "docs/*.md", "docs/problems/*.md", "models/*.md")
_LINK = re.compile(r"\]\(([\w./-]+)[#)]")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages, the files that they link to, the API reference, and a font for mathematics."""
    pages = [path for pattern in PAGES for path in sorted(ROOT.glob(pattern))]
    linked = {(page.parent / target).resolve() for page in pages for target in _LINK.findall(page.read_text("utf-8"))}
    for path in sorted(filter(Path.is_file, {*pages, *linked})):
        files.append(File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, config.use_directory_urls))
    files.append(File.generated(config, "docs/reference.md", content=reference_page()))
    font = package_files("ziamath.fonts") / "STIXTwoMath-Regular.ttf"
    files.append(File.generated(config, "STIXTwoMath-Regular.ttf", content=font.read_bytes()))
    return files


def on_page_content(html: str, page: Page, **_: object) -> str:
    """Typeset the formulas as MathML, which a browser shows without scripts and without a network."""

    def typeset(formula: re.Match[str]) -> str:
        tag, latex = formula[1], unescape(formula[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r">(\\[a-zA-Z]+)", mathml):
            raise PluginError(f"{page.file.src_uri}: the formula {latex} has the unknown command {unknown[1]}")
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(typeset, html)
